import type { Written } from '../demands.js'
import { presenceOfTag } from '../project/xml-files.js'
import { tagsAt, tagsNamed, writtenAt, type Tag } from '../project/xml.js'
import { beanMethods, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { compile, normalizeAnt, subtreeAround } from '../security/ant-patterns.js'
import { kindOfClass, kindOfName, kindOfValue, type FilterKind } from '../security/filter-kinds.js'
import { kindOfBean } from '../security/xml-chains.js'
import { flatten, textsOf, UNKNOWN, type Value } from '../source/values.js'
import { configurersWith } from './configurers.js'
import type { Dispatcher } from './dispatcher.js'
import type { FoundFilter } from './filters.js'

interface Interceptor extends Written {
  kind: FilterKind
  /** None stands for every path. */
  included: Value[]
  excluded: Value[]
}

/** MVC interceptors, as filters. Where their paths are in doubt they are taken to cover more. */
export function readInterceptors (reading: Reading, dispatcher: Dispatcher): FoundFilter[] {
  return [...registered(reading), ...ofBeans(reading), ...ofXml(reading)].map((found) => asFilter(found, dispatcher))
}

function asFilter ({ kind, place, text, included, excluded }: Interceptor, { servletPath }: Dispatcher): FoundFilter {
  // It runs behind the rules, so one that signs callers in is there to refuse the others.
  const filter = {
    kind: { ...kind, signsIn: false, stops: kind.signsIn ? 'anyone' : kind.stops },
    place,
    text
  } as const
  if (servletPath === undefined) return { ...filter, path: ['/**'] }

  const inOurTerms = (path: string): string => normalizeAnt(`${servletPath}/${path}`)
  const paths = textsOf(...included)?.map(inOurTerms).map((path) => compile(path) ? path : subtreeAround(path)) ?? []
  const exclude = flatten(excluded).filter((path) => typeof path === 'string').filter((path) => path.startsWith('/'))
    .map(inOurTerms).filter((path) => compile(path) !== undefined)
  return { ...filter, path: paths.length > 0 ? paths : ['/**'], ...(exclude.length > 0 && { exclude }) }
}

function registered (reading: Reading): Interceptor[] {
  const registry = new Recorder(/^add(WebRequest)?Interceptor$/)
  for (const { run } of configurersWith(reading, /^addInterceptors$/, 'InterceptorRegistry')) run(registry)
  const found = registry.children.flatMap((registration) => ofRegistration(reading, registration))
  if (registry.escapedAt === undefined) return found
  const kind: FilterKind = { ...kindOfName('interceptors that code elsewhere adds'), stops: 'anyone' }
  return [...found, { ...registry.escapedAt, kind, included: [], excluded: [] }]
}

function ofRegistration (reading: Reading, registration: Recorder): Interceptor[] {
  return registration.calls.slice(0, 1).map(({ args: [interceptor = UNKNOWN], site }) => {
    const given = (name: RegExp): Value[] => {
      return registration.named(name).flatMap((call) => call.site.doubt === site.doubt ? call.args : [UNKNOWN])
    }
    const included = registration.escapedAt === undefined ? given(/^addPathPatterns$/) : []
    return {
      ...site,
      kind: kindOfValue(reading, interceptor, site),
      included,
      excluded: given(/^excludePathPatterns$/)
    }
  })
}

function ofBeans (reading: Reading): Interceptor[] {
  return beanMethods(reading, /^MappedInterceptor$/).map((bean) => {
    const made = runBeanMethod(reading, bean.type, bean.method)
    const args = made instanceof Recorder ? made.calls[0]?.args ?? [] : []
    const kind = kindOfValue(reading, args.at(-1) ?? UNKNOWN, siteOf(bean))
    return { ...siteOf(bean), kind, included: args.slice(0, 1), excluded: args.slice(1, -1) }
  })
}

function ofXml (reading: Reading): Interceptor[] {
  const lists = reading.xmlFiles.flatMap((file) => {
    return tagsNamed(file.root, 'interceptors').filter((tag) => presenceOfTag(reading, file, tag) !== false)
  })
  return lists.flatMap(({ children }) => children).flatMap((tag) => {
    const pathsAt = (name: string): Value[] => tagsAt(tag, name).map(({ attributes }) => attributes.path ?? UNKNOWN)
    const reach = { included: pathsAt('mapping'), excluded: pathsAt('exclude-mapping') }
    const beans = tag.name === 'interceptor' ? [...tagsAt(tag, 'bean'), ...tagsAt(tag, 'ref')] : [tag]
    return beans.map((bean) => ({ ...writtenAt(bean), kind: kindOfTag(reading, bean), ...reach }))
  })
}

function kindOfTag (reading: Reading, { attributes }: Tag): FilterKind {
  if (attributes.class === undefined) return kindOfBean(reading, attributes.bean ?? 'interceptor')
  const type = reading.index.named(attributes.class)
  return type === undefined ? kindOfName(attributes.class) : kindOfClass(reading, type)
}
