import type { FastifyRequest } from 'fastify'
import { couldBeToken, type Family } from '../../identity/tokens/token-families.js'
import { toolkitOf, type Toolkit } from '../../security/authenticator.js'
import type { CookieOptions, CookieSettings } from '../../session/cookies.js'

export interface SentToken {
  token: string
  /** It came without the `__Host-` that the cookie has today, so a sibling domain may have planted it. */
  lacksPrefix: boolean
}

export const DEFAULT_NAME = 'remember-me'
/** The data of a family that began under the prefix. Only those of version 0.1 count without it. */
const HOST_ONLY = '{"hostOnly":true}'

export function mayStandFor ({ lacksPrefix }: SentToken, { data }: Family): boolean {
  return !lacksPrefix || data !== HOST_ONLY
}

/** One request's remember-me cookie. */
export class RememberCookie {
  private readonly toolkit: Toolkit
  private readonly settings: CookieSettings
  /** As version 0.1 set it, where that had another name. */
  private readonly unprefixed: CookieSettings | undefined

  constructor (private readonly request: FastifyRequest, own: CookieOptions) {
    this.toolkit = toolkitOf(request)
    this.settings = this.toolkit.cookieSettings(DEFAULT_NAME, own)
    const name = own.name ?? DEFAULT_NAME
    this.unprefixed = name === this.settings.name ? undefined : { ...own, name }
  }

  get familyData (): string | undefined {
    return this.unprefixed === undefined ? undefined : HOST_ONLY
  }

  get wasSent (): boolean {
    return this.sentAs.length > 0
  }

  get tokens (): SentToken[] {
    return this.sentAs.flatMap((cookie) => {
      const tokens = this.toolkit.readCookies(this.request, cookie.name, couldBeToken)
      return tokens.map((token) => ({ token, lacksPrefix: cookie === this.unprefixed }))
    })
  }

  write (token: string, maxAge: number, ifLost?: () => void): void {
    this.clear()
    this.toolkit.writeCookie(this.request, { ...this.settings, maxAge }, token, ifLost)
  }

  clear (): void {
    for (const cookie of this.sentAs) this.toolkit.writeCookie(this.request, cookie, null)
  }

  private get sentAs (): CookieSettings[] {
    const known = this.unprefixed === undefined ? [this.settings] : [this.settings, this.unprefixed]
    return known.filter(({ name }) => this.toolkit.readCookies(this.request, name).length > 0)
  }
}
