import { findIn } from '../project/search.js'
import { runBeanMethod, type Reading } from '../reading.js'
import { textsOf } from '../source/values.js'

const PLAIN_PATH = /^(\/[^/:*?#;{}\\%\s]+)*$/
const MAPS_ELSEWHERE = /\.addMapping\s*\((?!\s*"\/\*{0,2}")|RegistrationBean(<\w*>)?\s*\(.*,(?!\s*"\/\*?")/
const CONFIG_SERVER = ['spring.cloud.config.uri', 'spring.cloud.nacos.config.server-addr', 'spring.config.import']
const CONTEXT_PATH = ['server.servlet.context-path', 'server.context-path']
const SERVLET_PATH = ['spring.mvc.servlet.path', 'server.servlet.path', 'server.servlet-path']

/** Where the `DispatcherServlet` is mapped, and so where controllers' paths start. */
export class Dispatcher {
  /** `doubt` tells why no controller's path is known. */
  constructor (private readonly patterns: readonly string[], readonly doubt?: string) {}

  /** Undefined unless it is one prefix, which may be ''. */
  get servletPath (): string | undefined {
    const prefixes = new Set(this.patterns.map(prefixOf))
    return prefixes.size === 1 ? [...prefixes][0] : undefined
  }

  pathsFor (path: string): string[] {
    return this.patterns.flatMap((pattern) => {
      if (pattern.startsWith('*.')) return withExtension(path, pattern.slice(1))
      const isExact = pattern !== '/' && !pattern.endsWith('/*')
      return isExact ? [pattern].filter((exact) => exact === path) : [prefixOf(pattern) + path]
    })
  }

  /** Our servlet on `/*` comes before every controller. In Tomcat a dispatcher with a longer prefix comes first. */
  behindControllers (pattern: string): string {
    return pattern === '/*' && this.patterns.some((own) => prefixOf(own) !== '') ? '/' : pattern
  }
}

function prefixOf (pattern: string): string {
  return pattern.endsWith('/*') ? pattern.slice(0, -2) : ''
}

/** The releases that such applications run on match `/list.do` to the mapping `/list`. */
function withExtension (path: string, extension: string): string[] {
  if (path.endsWith(extension)) return [path]
  if (path.endsWith('/**')) return [`${path}/*${extension}`]
  return /\/$|\.[^/{}]*$/.test(path) ? [] : [path + extension]
}

/** `declared` has the patterns of each dispatcher of a web.xml. */
export function readDispatcher (reading: Reading, declared: string[][]): Dispatcher {
  const { beans, index } = reading
  const initializers = beans.flatMap(({ type }) => {
    const method = index.methodsOf(type).find(({ name }) => name === 'getServletMappings')
    return method === undefined ? [] : [textsOf(runBeanMethod(reading, type, method))]
  })
  const distinct = new Map([...declared, ...initializers].map((patterns) => [String(patterns), patterns]))
  const [only, ...others] = distinct.values()
  if (others.length > 0) return new Dispatcher([], 'a path under one of several dispatchers')
  if (only !== undefined) return new Dispatcher(only)
  const registering = beans.map(({ type }) => type.file).filter(({ text }) => text.includes('new DispatcherServlet'))
  const isByHand = findIn(registering, MAPS_ELSEWHERE) !== undefined
  const path = settingOf(reading, SERVLET_PATH)
  if (path === undefined || isByHand || initializers.length > 0) {
    return new Dispatcher([], "a path behind the dispatcher's, which is not known")
  }
  return new Dispatcher([`${path}/*`])
}

/** Rules and mappings are all relative to it, so one that is not known is left out, with a note. */
export function readContextPath (reading: Reading): string {
  const { settings, notes, version } = reading
  const keys = version.isAtLeast(500) === true ? CONTEXT_PATH.slice(0, 1) : CONTEXT_PATH
  if (CONFIG_SERVER.some((key) => settings.candidates(key).some(Boolean))) {
    notes.add(
      'The application imports settings, which are not read. If they set a context path, give it by --property.'
    )
  }
  const path = settingOf(reading, keys)
  if (path !== undefined) return path
  const [usual] = keys.flatMap((key) => settings.candidates(key).slice(0, 1)).filter((value) => value !== undefined)
  const shown = plain(usual && settings.fill(usual)) ?? ''
  notes.add(`The context path depends on a profile or on the environment, and is shown as '${shown}'. ` +
    `Settle it with --profile, or with --property ${keys[0]}=...`)
  return shown
}

/** The first of these that is set, or ''. Undefined if it is not known. */
function settingOf ({ settings }: Reading, keys: string[]): string | undefined {
  return plain(settings.fill(keys.reduceRight((otherwise, key) => `\${${key}:${otherwise}}`, '')))
}

function plain (written: string | undefined): string | undefined {
  const path = written?.replace(/\/\*?$/, '')
  return path !== undefined && PLAIN_PATH.test(path) && !/\/\.\.?(\/|$)/.test(path) ? path : undefined
}
