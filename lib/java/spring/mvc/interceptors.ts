import type { Written } from '../demands.js'
import { presenceOfTag } from '../project/xml-files.js'
import { tagsAt, tagsNamed, type Tag } from '../project/xml.js'
import { beanMethods, methodTaking, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { compile, normalizeAnt, subtreeAround } from '../security/ant-patterns.js'
import { kindOfClass, kindOfName, kindOfValue, type FilterKind } from '../security/filter-kinds.js'
import { kindOfBean, writtenAt } from '../security/xml-chains.js'
import { flatten, textsOf, UNKNOWN, type Value } from '../source/values.js'
import type { Dispatcher } from './dispatcher.js'
import type { FoundFilter } from './filters.js'

const EVERYWHERE = '/**'

/** MVC interceptors, as filters. Where their paths are in doubt they are taken to cover more. */
export function readInterceptors (reading: Reading, { servletPath }: Dispatcher): FoundFilter[] {
  const found = (kind: FilterKind, written: Written, included: Value[], excluded: Value[]): FoundFilter => {
    const inOurTerms = (path: string): string => normalizeAnt(`${servletPath ?? ''}/${path}`)
    const paths = (servletPath === undefined ? undefined : textsOf(...included))?.map(inOurTerms) ?? []
    const exclude = flatten(servletPath === undefined ? [] : excluded).filter((path) => typeof path === 'string')
      .filter((path) => path.startsWith('/')).map(inOurTerms).filter((path) => compile(path) !== undefined)
    const path =
      paths.length === 0 ? [EVERYWHERE] : paths.map((one) => (compile(one) === undefined ? subtreeAround(one) : one))
    // It runs behind the rules, so one that signs callers in is there to refuse the others.
    const stops = kind.signsIn ? 'anyone' : kind.stops
    return {
      kind: { ...kind, signsIn: false, stops },
      place: written.place,
      text: written.text,
      path,
      ...(exclude.length > 0 && { exclude })
    }
  }

  const ofRegistries = reading.beans.flatMap(({ type }) => {
    const method = methodTaking(reading, type, /^addInterceptors$/, 'InterceptorRegistry')
    const registry = new Recorder(/^add(WebRequest)?Interceptor$/)
    if (method !== undefined) runBeanMethod(reading, type, method, { InterceptorRegistry: registry })
    const unseen =
      registry.escapedAt &&
      found({ ...kindOfName('interceptors that code elsewhere adds'), stops: 'anyone' }, registry.escapedAt, [], [])
    return [
      ...(unseen ? [unseen] : []),
      ...registry.children.flatMap((registration) =>
        registration.calls.slice(0, 1).map(({ args: [interceptor = UNKNOWN], site }) => {
          const sure = (name: RegExp): Value[] =>
            registration.named(name).flatMap((call) => (call.site.doubt === site.doubt ? call.args : [UNKNOWN]))
          return found(
            kindOfValue(reading, interceptor, site),
            site,
            registration.escapedAt ? [] : sure(/^addPathPatterns$/),
            sure(/^excludePathPatterns$/)
          )
        })
      )
    ]
  })
  const ofBeans = beanMethods(reading, /^MappedInterceptor$/).map((bean) => {
    const made = runBeanMethod(reading, bean.type, bean.method)
    const args = made instanceof Recorder ? made.calls[0]?.args ?? [] : []
    return found(
      kindOfValue(reading, args.at(-1) ?? UNKNOWN, siteOf(bean)),
      siteOf(bean),
      args.slice(0, 1),
      args.slice(1, -1)
    )
  })
  const ofXml = reading.xmlFiles.flatMap((file) => tagsNamed(file.root, 'interceptors')
    .filter((tag) => presenceOfTag(reading, file, tag) !== false)
    .flatMap(({ children }) => children)
    .flatMap((tag) => {
      const pathsAt = (name: string): Value[] => tagsAt(tag, name).map(({ attributes }) => attributes.path ?? UNKNOWN)
      const beans = tag.name === 'interceptor' ? [...tagsAt(tag, 'bean'), ...tagsAt(tag, 'ref')] : [tag]
      return beans.map((bean) =>
        found(kindOfTag(reading, bean), writtenAt(bean), pathsAt('mapping'), pathsAt('exclude-mapping'))
      )
    }))
  return [...ofRegistries, ...ofBeans, ...ofXml]
}

function kindOfTag (reading: Reading, { attributes }: Tag): FilterKind {
  if (attributes.class === undefined) return kindOfBean(reading, attributes.bean ?? 'interceptor')
  const type = reading.index.named(attributes.class)
  return type === undefined ? kindOfName(attributes.class) : kindOfClass(reading, type)
}
