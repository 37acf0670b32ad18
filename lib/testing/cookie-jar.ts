import type { LightMyRequestResponse } from 'fastify'

type SetCookie = LightMyRequestResponse['cookies'][number]

interface Cookie {
  name: string
  value: string
  path: string
  expires: number
}

/** The cookies that a browser holds for one host. */
export class CookieJar {
  private cookies: Cookie[] = []

  /** Of two with one name, the one with the longer path is sent. */
  cookiesFor (requestPaths: readonly string[]): Record<string, string> {
    const sent = this.live()
      .filter((cookie) => requestPaths.some((path) => appliesTo(cookie, path)))
      .sort((a, b) => a.path.length - b.path.length)
    return Object.fromEntries(sent.map(({ name, value }) => [name, value]))
  }

  keep (received: SetCookie, requestPath: string): void {
    const { name, value } = received
    const path = typeof received.path === 'string' ? received.path : directoryOf(requestPath)
    this.cookies = this.cookies.filter((other) => other.name !== name || other.path !== path)
    this.cookies.push({ name, value, path, expires: expiryOf(received) })
  }

  find (name: string): string | undefined {
    return this.live().find((cookie) => cookie.name === name)?.value
  }

  forget (name: string): void {
    this.cookies = this.cookies.filter((cookie) => cookie.name !== name)
  }

  private live (): Cookie[] {
    return this.cookies.filter(({ expires }) => expires > Date.now())
  }
}

function appliesTo ({ path }: Cookie, requestPath: string): boolean {
  const directory = path.endsWith('/') ? path : `${path}/`
  return `${requestPath}/`.startsWith(directory)
}

function directoryOf (path: string): string {
  return path.slice(0, path.lastIndexOf('/')) || '/'
}

function expiryOf ({ maxAge, expires }: SetCookie): number {
  if (maxAge !== undefined) return Date.now() + maxAge * 1000
  return expires?.getTime() ?? Infinity
}
