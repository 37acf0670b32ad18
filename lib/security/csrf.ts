import type { IncomingHttpHeaders } from 'node:http'
import { checkKeys, optionalStrings, refuse, type OneOrMany } from '../common/declaration.js'
import { asksForWebSocket } from '../common/negotiation.js'
import { matchesAny, type Pattern, type PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'
import { springPattern } from '../paths/spring-pattern.js'

/** A chain's `csrf`. */
export interface CsrfOptions {
  /** Origins that may send unsafe requests, such as `https://app.example.com`. */
  trustedOrigins?: OneOrMany<string>
  /** Spring patterns of paths that any origin may send them to. */
  exempt?: OneOrMany<string>
}

export interface OriginFacts {
  readonly method: string
  readonly headers: IncomingHttpHeaders
  readonly protocol: string
  readonly host: string
}

/** A WebSocket handshake is a GET that opens a channel for anything. */
function isSafe ({ method, headers }: OriginFacts): boolean {
  return method === 'GET' ? !asksForWebSocket(headers) : method === 'HEAD' || method === 'OPTIONS'
}

export class CsrfCheck {
  private readonly enabled: boolean
  private readonly trusted: readonly string[]
  private readonly exempt: readonly Pattern[]

  constructor (chain: string, declared: CsrfOptions | boolean | undefined, where: PatternBase) {
    const subject = `csrf of ${chain}`
    const options = declared === undefined || typeof declared === 'boolean' ? {} : declared
    checkKeys(subject, options, ['trustedOrigins', 'exempt'])
    this.enabled = declared !== false
    this.exempt = optionalStrings(subject, 'exempt', options.exempt).map((path) => springPattern(subject, path, where))
    const trusted = optionalStrings(subject, 'trustedOrigins', options.trustedOrigins)
    this.trusted = trusted.map((written) => parseTrustedOrigin(subject, written))
  }

  /** Why an unsafe request may not use credentials that the browser added, if it may not. */
  objection (request: OriginFacts, readings: readonly RequestPath[]): string | undefined {
    if (!this.enabled || isSafe(request)) return undefined
    const { origin, 'sec-fetch-site': site } = request.headers
    if (origin !== undefined && this.trusted.includes(origin)) return undefined
    if (readings.every((path) => matchesAny(this.exempt, path))) return undefined
    if (site === 'same-origin' || site === 'none') return undefined
    if (site !== undefined) return `Sec-Fetch-Site is ${String(site).slice(0, 20)}`
    if (origin === undefined || origin === originOf(`${request.protocol}://${request.host}`)) return undefined
    return `Origin is ${origin.slice(0, 200)}`
  }
}

function parseTrustedOrigin (subject: string, written: string): string {
  const origin = originOf(written)
  if (origin !== undefined && !written.includes('*') && new URL(written).href === `${origin}/`) return origin
  const cure = "Write one like 'https://app.example.com', without a path or a wildcard"
  return refuse(subject, `'${written}' is not an origin. ${cure}`)
}

function originOf (url: string): string | undefined {
  const origin = URL.canParse(url) ? new URL(url).origin : 'null'
  return origin === 'null' ? undefined : origin
}
