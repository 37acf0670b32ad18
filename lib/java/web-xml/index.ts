import { checkKeys, checkOptionalFunction } from '../../common/declaration.js'
import { InvalidWebXml } from '../../common/errors.js'
import type { FilterHandler } from '../../filters/filters.js'
import type { ServletOptions } from '../../options.js'
import type { Authenticator } from '../../security/authenticator.js'
import type { Lookup } from './components.js'
import { readDescriptor } from './descriptor.js'
import type { ServletImplementation } from './servlets.js'
import type { WebXmlWarning } from './warnings.js'

export type { ServletImplementation, WebXmlWarning }

/**
 * What the application supplies for a descriptor.
 * A handler is looked up by name, then by class name with and without its package.
 */
export interface WebXmlHandlers {
  /** `default` and `jsp` stand for Tomcat's own, and get its mappings whether or not the file names them. */
  servlets?: Readonly<Record<string, ServletImplementation>>
  filters?: Readonly<Record<string, FilterHandler>>
  /** By `<auth-method>`, such as `CLIENT-CERT`. One given for `BASIC` or `FORM` replaces the built-in one. */
  authenticators?: Readonly<Record<string, Authenticator>>
  /** Whether the application has a file or a JSP at this path, so that welcome files are chosen as in Tomcat. */
  hasFile?: (path: string) => boolean
  /** Called once for each kind of thing that is left out. Default: `process.emitWarning`. */
  onWarning?: (warning: WebXmlWarning) => void
}

/** Reads a deployment descriptor, from its bytes or its text, into the plugin's options. */
export async function fromWebXml (source: Uint8Array | string, handlers: WebXmlHandlers = {}): Promise<ServletOptions> {
  checkKeys('fromWebXml()', handlers, ['servlets', 'filters', 'authenticators', 'hasFile', 'onWarning'])
  checkOptionalFunction('fromWebXml()', 'hasFile', handlers.hasFile)
  checkOptionalFunction('fromWebXml()', 'onWarning', handlers.onWarning)
  const { onWarning = emitWarning } = handlers

  const missing: string[] = []
  const { options, warnings } = readDescriptor(source, {
    servlet: lookupOf('servlet', missing, handlers.servlets),
    filter: lookupOf('filter', missing, handlers.filters),
    authenticator: (method) => authenticatorFor(method, handlers),
    hasFile: handlers.hasFile,
    isForInspection: false
  })
  if (missing.length > 0) {
    const problem = "web.xml needs handlers that were not supplied. Add them to 'servlets' and 'filters':"
    throw new InvalidWebXml([problem, ...missing].join('\n'))
  }
  for (const warning of warnings) onWarning(warning)
  return options
}

function emitWarning ({ message }: WebXmlWarning): void {
  process.emitWarning(message, { code: 'FST_SERVLET_WEB_XML' })
}

/** The lookup adds a line to `missing` for each handler that it cannot find, so that one error can list them all. */
function lookupOf<Handler> (
  kind: 'servlet' | 'filter',
  missing: string[],
  supplied: Readonly<Record<string, Handler>> = {}
): Lookup<Handler> {
  return (keys, neededBy) => {
    const handler = keys
      .filter((key) => Object.hasOwn(supplied, key))
      .map((key) => supplied[key])
      .find((found) => found !== undefined)
    if (handler !== undefined || neededBy === undefined) return handler

    const [name, alternative] = keys
    const hint = alternative === undefined ? '' : ` (${alternative})`
    missing.push(`  ${kind} '${name}'${hint}, line ${neededBy.line}`)
    return undefined
  }
}

function authenticatorFor (method: string, { authenticators }: WebXmlHandlers): Authenticator | undefined {
  const entry = Object.entries(authenticators ?? {}).find(([key]) => key.toUpperCase() === method)
  return entry?.[1]
}
