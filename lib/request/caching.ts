import type { ResponseHead } from '../fastify/response-head.js'

/** What file servers send when nobody has chosen anything. */
const FILE_SERVER_DEFAULT = 'public, max-age=0'
const KEPT_FROM_SHARED_CACHES = /(^|,)\s*(no-store|private)\s*(,|$)/i
const OF_WHO_MAY_CACHE = /^(private|public|s-maxage=.*)$/i

/** What a client's request has shown about who may keep its response. */
export class Caching {
  carriesCookie = false
  hasSecretInUrl = false
  /** The caller is known by something that the browser sends unasked. */
  isPersonal = false
  isGuarded = false
  sendsFile = false

  applyTo (head: ResponseHead): void {
    const value = this.choose(head)
    if (value !== undefined) head.set('cache-control', value)
  }

  /** Undefined leaves the header as it is. */
  private choose (head: ResponseHead): string | undefined {
    const isGuardedFile = this.isGuarded && (this.sendsFile || describesFile(head))
    if (!isGuardedFile && !this.isPersonal && !this.carriesCookie && !this.hasSecretInUrl) return undefined

    const own = head.get('cache-control')
    if (own !== undefined && KEPT_FROM_SHARED_CACHES.test(own) && !/\bpublic\b/i.test(own)) return undefined
    // A shared cache would hand the cookie to others.
    if (this.carriesCookie) return 'no-store'
    if (this.isPersonal && !hasChosen(head, own, isGuardedFile)) return 'no-store'
    if (this.hasSecretInUrl) return 'private'
    return isGuardedFile ? asPrivate(own) : undefined
  }
}

/** For HEAD and a 304 there is no stream to tell a file by. */
function describesFile (head: ResponseHead): boolean {
  return head.get('accept-ranges') !== undefined || head.get('last-modified') !== undefined
}

/** As in Spring, `Expires` counts too, and a 304 leaves what its 200 said. */
function hasChosen (head: ResponseHead, own: string | undefined, isGuardedFile: boolean): boolean {
  if (own === undefined) return head.statusCode === 304 || head.get('expires') !== undefined
  return !isGuardedFile || own !== FILE_SERVER_DEFAULT
}

function asPrivate (own: string = ''): string {
  const directives = own.split(',').map((directive) => directive.trim())
  const others = directives.filter((directive) => directive !== '' && !OF_WHO_MAY_CACHE.test(directive))
  return ['private', ...others].join(', ')
}
