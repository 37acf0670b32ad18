import type { Events } from './identity/events.js'
import type { Sessions } from './identity/session-admin.js'
import type { Tokens } from './identity/tokens/token-issuer.js'
import type { Inspection } from './inspect/inspection.js'
import type { UrlQuery, UrlVariables } from './mapping/url-for.js'
import type { Toolkit } from './security/authenticator.js'

/** `app.servlet`. */
export interface ServletApi extends Inspection {
  /**
   * The encoded URL of a named mapping, with `publicPrefix` and the context path. The variable `*` fills a wildcard.
   * Throws for an unknown name or a missing variable.
   */
  urlFor (name: string, variables?: UrlVariables, query?: UrlQuery): string
  /**
   * A path of the context as a client must write it, for redirects and links. It may have a query, and what no URL may
   * hold is encoded. Throws unless it starts with one `/`, and for a dot segment.
   */
  pathTo (path: string): string
  readonly sessions: Sessions
  readonly tokens: Tokens
  readonly events: Events
  /** The option `contextParams`. */
  readonly contextParams: Readonly<Record<string, string>>
  /** For writing authenticators. */
  readonly toolkit: Toolkit
}
