import { checkKeys, checkOptionalFunction } from '../../common/declaration.js'
import { InvalidWebXml } from '../../common/errors.js'
import type { FilterHandler } from '../../filters/filters.js'
import type { ServletOptions } from '../../options.js'
import type { Authenticator } from '../../security/authenticator.js'
import type { Lookup, ServletImplementation } from './components.js'
import { readDescriptor, type WebXmlWarning } from './descriptor.js'

export type { ServletImplementation, WebXmlWarning }

/** What the application supplies for a descriptor. A handler is looked up by name, then by class name with and without its package. */
export interface WebXmlHandlers {
  servlets?: Readonly<Record<string, ServletImplementation>>
  filters?: Readonly<Record<string, FilterHandler>>
  /** By `<auth-method>`, such as `CLIENT-CERT`. One given for `BASIC` or `FORM` replaces the built-in one. */
  authenticators?: Readonly<Record<string, Authenticator>>
  /** Called once for each thing that is left out. Default: `process.emitWarning`. */
  onWarning?: (warning: WebXmlWarning) => void
}

/** Reads a deployment descriptor, from its bytes or its text, into the plugin's options. */
export async function fromWebXml (source: Uint8Array | string, handlers: WebXmlHandlers = {}): Promise<ServletOptions> {
  checkKeys('fromWebXml()', handlers, ['servlets', 'filters', 'authenticators', 'onWarning'])
  checkOptionalFunction('fromWebXml()', 'onWarning', handlers.onWarning)
  const { onWarning = ({ message }) => process.emitWarning(message, { code: 'FST_SERVLET_WEB_XML' }) } = handlers
  const missing: string[] = []
  const lookIn = <Handler>(kind: string, supplied: Readonly<Record<string, Handler>> = {}): Lookup<Handler> => (keys, { line }) => {
    const handler = keys.map((key) => Object.hasOwn(supplied, key) ? supplied[key] : undefined).find((found) => found !== undefined)
    if (handler === undefined) missing.push(`  ${kind} '${keys[0]}'${keys.length > 1 ? ` (${keys[1]})` : ''}, line ${line}`)
    return handler
  }

  const { options, warnings } = readDescriptor(source, {
    servlet: lookIn('servlet', handlers.servlets),
    filter: lookIn('filter', handlers.filters),
    authenticator: (method) => Object.entries(handlers.authenticators ?? {}).find(([key]) => key.toUpperCase() === method)?.[1]
  })
  if (missing.length > 0) throw new InvalidWebXml(`web.xml needs handlers that were not supplied. Add them to 'servlets' and 'filters':\n${missing.join('\n')}`)
  for (const warning of warnings) onWarning(warning)
  return options
}
