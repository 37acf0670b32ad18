import type { RequestPath } from './request-path.js'

/** Query parameters that carry credentials. They leave the URL before Fastify logs it. */
export class SecretParameters {
  private readonly secrets: Array<{ name: string, appliesTo: (path: RequestPath) => boolean }> = []

  add (name: string, appliesTo: (path: RequestPath) => boolean): void {
    this.secrets.push({ name, appliesTo })
  }

  namesAt (path: RequestPath): string[] {
    return this.secrets.filter(({ appliesTo }) => appliesTo(path)).map(({ name }) => name)
  }

  get isEmpty (): boolean {
    return this.secrets.length === 0
  }
}

/** The other pairs keep their spelling. */
export function takeParameters (url: string, names: readonly string[]): { url: string, taken: URLSearchParams } {
  const taken = new URLSearchParams()
  const mark = url.indexOf('?')
  if (mark === -1) return { url, taken }
  const kept = url.slice(mark + 1).split('&').filter((pair) => {
    const [entry] = new URLSearchParams(pair)
    if (entry === undefined || !names.includes(entry[0])) return true
    taken.append(...entry)
    return false
  })
  return { url: url.slice(0, mark) + (kept.length > 0 ? `?${kept.join('&')}` : ''), taken }
}
