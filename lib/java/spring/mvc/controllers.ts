import { formatConditions, parseConditions } from '../../../mapping/controllers/conditions.js'
import { unknown, type Written } from '../demands.js'
import type { JavaController, JavaMapping, Undecided, UnknownRoute } from '../model.js'
import type { Bean, Reading } from '../reading.js'
import { Recorder, type Call } from '../recorder.js'
import type { Handler } from '../security/method-security.js'
import type { Merged } from '../source/annotations.js'
import type { JavaClass } from '../source/outline.js'
import { configurersWith, type Configurer } from './configurers.js'
import type { Dispatcher } from './dispatcher.js'
import { handlersOf, inheritedFromElsewhere, isController, MAPPINGS, unreadHandlers } from './handlers.js'
import { ANY_REQUEST, join, methodsOf, requestOf, requestOfClass, type Request } from './mappings.js'
import type { Names } from './names.js'
import { readPathPrefixes, type PathPrefixes } from './path-prefixes.js'

export interface Mapped {
  controllers: JavaController[]
  unknownRoutes: UnknownRoute[]
  /** For the annotations of security, which are read later. A handler without a mapping is an unknown route. */
  handlers: Map<Handler, JavaMapping | undefined>
}

/** A handler as the source has it. A string for its request tells why that is not known. */
interface Found extends Written {
  name: string
  javaMethod: string
  request: Request | string
  methods: string[] | undefined
  doubt: Undecided | undefined
}

export function readControllers (reading: Reading, dispatcher: Dispatcher, names: Names): Mapped {
  const reader = new ControllerReader(reading, dispatcher, names)
  const sound = reading.beans.filter(({ type }) => type.file.brokenAt === undefined)
  for (const bean of sound) if (isController(reading, bean)) reader.readController(bean)
  for (const configurer of configurersWith(reading, /^addViewControllers$/, 'ViewControllerRegistry')) {
    reader.readViewControllers(configurer)
  }
  return reader.finish()
}

class ControllerReader {
  private readonly mapped: Mapped = { controllers: [], unknownRoutes: [], handlers: new Map() }
  private readonly byRequest = new Map<string, JavaMapping>()
  /** Those whose request another handler has too, as under different profiles. */
  private readonly contested = new Set<JavaMapping | undefined>()
  private readonly prefixOf: PathPrefixes

  constructor (
    private readonly reading: Reading, private readonly dispatcher: Dispatcher, private readonly names: Names
  ) {
    this.prefixOf = readPathPrefixes(reading)
  }

  readController (bean: Bean): void {
    const { reading, mapped } = this
    const { type } = bean
    const ofClass = requestOfClass(reading, type, this.prefixOf(type))
    const unmapped: Handler[] = []
    const mappings: JavaMapping[] = []
    for (const handler of handlersOf(reading, type)) {
      const annotation = reading.annotations.findAmong(handler.methods, ...MAPPINGS)
      const mapping = annotation && this.add(this.found(bean, ofClass, handler, annotation))
      if (annotation === undefined) unmapped.push(handler)
      else mapped.handlers.set(handler, mapping)
      if (mapping !== undefined) mappings.push(mapping)
    }
    mapped.unknownRoutes.push(...inheritedFromElsewhere(reading, type, unmapped))
    const base = join(ofClass, ANY_REQUEST, this.dispatcher)
    const isOnePath = typeof base !== 'string' && base.paths.length === 1 && base.paths[0] !== '/'
    this.keep(type, mappings, isOnePath ? base.paths.join() : '')
  }

  private found ({ type, doubt }: Bean, ofClass: Request | string, { methods }: Handler, annotation: Merged): Found {
    const [{ name, owner, place }] = methods
    return {
      name: `${type.name}.${name}`,
      javaMethod: `${owner.fullName}.${name}`,
      request: join(ofClass, requestOf(this.reading, annotation), this.dispatcher),
      methods: methodsOf(annotation),
      // The annotation is where a reader looks, unless it is on the method of a supertype.
      place: annotation.place.file === place.file ? annotation.place : place,
      text: annotation.text,
      doubt
    }
  }

  readViewControllers ({ type, method, doubt, run }: Configurer): void {
    const registry = new Recorder(/^add\w+Controller$/)
    run(registry)
    const foundOf = ({ args: [path], site }: Call): Found => {
      const own = typeof path === 'string' ? { ...ANY_REQUEST, paths: [path], methods: ['GET'] } : undefined
      return {
        ...site,
        name: `${type.name}.view`,
        javaMethod: `${type.fullName}.${method.name}`,
        request: join(ANY_REQUEST, own ?? 'a path that is made at run time', this.dispatcher),
        methods: ['GET'],
        doubt: doubt ?? (site.doubt && unknown(site.doubt.reason, site))
      }
    }
    // An annotated mapping comes before a view controller.
    const isFree = ({ request }: Found): boolean => {
      return typeof request === 'string' || !request.paths.some((path) => this.byRequest.has(keyOf(path, request)))
    }
    const found = registry.children.flatMap(({ calls }) => calls.slice(0, 1)).map(foundOf)
    this.keep(type, found.filter(isFree).flatMap((view) => this.add(view) ?? []), '')
  }

  finish (): Mapped {
    const { handlers, unknownRoutes } = this.mapped
    // Neither one's annotations can be relied on.
    for (const [handler, mapping] of handlers) if (this.contested.has(mapping)) handlers.set(handler, undefined)
    unknownRoutes.push(...unreadHandlers(this.reading))
    return this.mapped
  }

  private keep ({ fullName: className, place }: JavaClass, mappings: JavaMapping[], basePath: string): void {
    if (mappings.length > 0) this.mapped.controllers.push({ className, place, basePath, mappings })
  }

  private add (found: Found): JavaMapping | undefined {
    const { name, javaMethod, request, methods = [], doubt, place } = found
    if (typeof request === 'string') {
      this.mapped.unknownRoutes.push({ name, methods, why: unknown(request, found) })
      return undefined
    }
    const twinAt = (path: string): JavaMapping | undefined => this.byRequest.get(keyOf(path, request))
    for (const twin of request.paths.flatMap((path) => twinAt(path) ?? [])) {
      twin.demand = unknown(`which of ${twin.name} and ${name} takes this request`, found)
      this.contested.add(twin)
    }
    const paths = request.paths.filter((path) => twinAt(path) === undefined)
    if (paths.length === 0) return undefined
    const demand = doubt && { ...doubt, reason: `a mapping ${doubt.reason}` }
    const mapping = { ...request, paths, name: this.names.claim(name), javaMethod, place, demand }
    for (const path of paths) this.byRequest.set(keyOf(path, request), mapping)
    return mapping
  }
}

function keyOf (path: string, { methods, conditions }: Request): string {
  return JSON.stringify([path, methods.toSorted(), formatConditions(parseConditions('a mapping', conditions))])
}
