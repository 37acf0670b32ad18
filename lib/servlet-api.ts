import type { Events } from './identity/events.js'
import type { Sessions } from './identity/session-admin.js'
import type { Tokens } from './identity/tokens/token-issuer.js'
import type { ExplainRequest, Explanation } from './inspect/explain.js'
import type { Finding } from './inspect/finding.js'
import type { AccessFormat } from './inspect/print-access.js'
import type { UrlQuery, UrlVariables } from './mapping/url-for.js'
import type { Toolkit } from './security/authenticator.js'

/** `app.servlet`. */
export interface ServletApi {
  /** The encoded URL of a named mapping, context path included. The variable `*` fills a wildcard. Throws for an unknown name or a missing variable. */
  urlFor (name: string, variables?: UrlVariables, query?: UrlQuery): string
  readonly sessions: Sessions
  readonly tokens: Tokens
  readonly events: Events
  /** The option `contextParams`. */
  readonly contextParams: Readonly<Record<string, string>>
  /** For writing authenticators. */
  readonly toolkit: Toolkit
  /** What would happen to a request, and why. It runs no hook, filter, check or handler. */
  explain (request: ExplainRequest): Promise<Explanation>
  /** Declarations that probably do not do what was meant. With `advice`, also what is never fatal. */
  audit (options?: { advice?: boolean }): Finding[]
  /** Each route against anonymous and each known role, in a stable order. The default format is `text`. */
  printAccess (options?: { format?: AccessFormat }): string
}
