import { anyPattern } from '../../../common/values.js'
import { unknown } from '../demands.js'
import type { UnknownRoute } from '../model.js'
import type { Bean, Reading } from '../reading.js'
import type { Handler } from '../security/method-security.js'
import { findIn, isOtherLanguage } from '../project/search.js'
import { simpleName, type JavaClass, type JavaMethod } from '../source/outline.js'

const VERBS = ['Get', 'Post', 'Put', 'Patch', 'Delete']
export const MAPPINGS = [
  'RequestMapping',
  'HttpExchange',
  ...VERBS.flatMap((verb) => [`${verb}Mapping`, `${verb}Exchange`])
]

const CONTROLLERS = ['Controller', 'RestController', 'RepositoryRestController', 'BasePathAwareController']
/** Supertypes of libraries that bring no mappings. */
const PLAIN_SUPERTYPES = anyPattern(
  /^((Abstract|Basic)?ErrorController|Serializable|(Auto)?Closeable|Runnable)$/,
  /\w(Aware|Bean|Listener|Configurer|Handler|Support|Processor|Resolver|Constants?)$/
)
const MAPS_REQUESTS = /@(Request|Get|Post|Put|Patch|Delete)Mapping\b/
const OTHER_STYLES: ReadonlyArray<[what: string, sign: RegExp]> = [
  ['functional routes', /\bRouterFunction<[^;=]*\(/],
  [
    'controllers that are mapped by their bean names',
    /\.web\.servlet\.mvc\.(multiaction\.)?\w*Controller;/
  ],
  ['JAX-RS resources', /^import\s+ja(vax|karta)\.ws\.rs\.(Path|\*)\s*;/m],
  ['repositories that Spring Data REST exposes', /@RepositoryRestResource\b/]
]

export function isController ({ annotations, index, version, candidate }: Reading, { type }: Bean): boolean {
  const lineage = index.lineage(type)
  if (annotations.findAmong(lineage, ...CONTROLLERS) !== undefined) return true
  // Until Spring 6 a mapping on the class of any bean was enough.
  const isBean = annotations.find(type, 'Component') !== undefined || candidate.main !== undefined
  const isMapped = annotations.findAmong(lineage, 'RequestMapping') !== undefined
  return version.isAtLeast(600) !== true && isBean && isMapped && !annotations.findAmong(lineage, 'FeignClient')
}

/** The methods of a class, each with those that it overrides. */
export function handlersOf ({ index }: Reading, controller: JavaClass): Handler[] {
  const handlers: Handler[] = []
  const byName = new Map<string, Handler[]>()
  for (const method of index.methodsOf(controller)) {
    const namesakes = byName.get(method.name) ?? []
    const overriding = namesakes.find(
      ({ methods }) => methods.every(({ owner }) => owner !== method.owner) && overrides(methods[0], method)
    )
    if (overriding !== undefined) {
      overriding.methods.push(method)
      continue
    }
    const handler: Handler = { controller, methods: [method] }
    handlers.push(handler)
    byName.set(method.name, [...namesakes, handler])
  }
  return handlers
}

function overrides (method: JavaMethod, inherited: JavaMethod): boolean {
  const variables = inherited.owner.node.childForFieldName('type_parameters')?.text.match(/(?<=[<,]\s*)\w+/g) ?? []
  return (
    method.parameters.length === inherited.parameters.length &&
    inherited.parameters.every(({ typeName }, position) => {
      return [simpleName(method.parameters[position]?.typeName ?? ''), ...variables].includes(simpleName(typeName))
    })
  )
}

/** A supertype that is not in the source, such as an interface generated from OpenAPI, may bring mappings. */
export function inheritedFromElsewhere (reading: Reading, controller: JavaClass, unmapped: Handler[]): UnknownRoute[] {
  const missing = reading.index.foreignSupertypes(controller).filter((name) => !PLAIN_SUPERTYPES.test(name))
  if (missing.length === 0) return []
  const reason = `mappings of ${missing.join(', ')}, which is generated or in a library`
  const overriding = unmapped.filter(
    ({ methods }) => methods.length === 1 && reading.annotations.find(methods[0], 'Override')
  )
  const declared = overriding.length > 0 ? overriding.map(({ methods: [method] }) => method) : [controller]
  return declared.map(({ name, place }) => ({
    name: overriding.length > 0 ? `${controller.name}.${name}` : name,
    methods: [],
    why: unknown(reason, { place, text: name })
  }))
}

/** Handlers in forms that are not read, one entry a file. */
export function unreadHandlers ({ files, index }: Reading): UnknownRoute[] {
  const broken = index.brokenFiles
  const kinds: Array<[string, RegExp, typeof index.sources]> = [
    ['mappings in Kotlin or another language', MAPS_REQUESTS, files.filter(isOtherLanguage)],
    ['mappings in a file that does not parse', MAPS_REQUESTS, broken],
    ...OTHER_STYLES.map(([what, sign]): [string, RegExp, typeof index.sources] => [what, sign, index.sources])
  ]
  return kinds.flatMap(([reason, sign, sources]) => sources.flatMap((source) => {
    const written = findIn([source], sign)
    const name = source.path.replace(/.*\/|\.\w+$/g, '')
    return written === undefined ? [] : [{ name, methods: [], why: unknown(reason, written) }]
  }))
}
