import type { IncomingHttpHeaders } from 'node:http'
import type { MediaType } from '../../common/media-type.js'
import { acceptedTypes, sentType } from '../../common/negotiation.js'

/** What a controller's conditions may ask about a request. Each part is parsed when it is first asked for. */
export class RequestFacts {
  private query: URLSearchParams | undefined = undefined

  constructor (readonly method: string, private readonly search: string, private readonly headers: IncomingHttpHeaders) {}

  parameter (name: string): string | undefined {
    const { search } = this
    if (this.query === undefined && (search.includes('%') || search.includes('+') || name.includes('&'))) this.query = new URLSearchParams(search)
    if (this.query !== undefined) return this.query.get(name) ?? undefined
    // With nothing to decode, finding one name is much cheaper than parsing them all.
    for (let start = 1; start < search.length;) {
      const separator = search.indexOf('&', start)
      const end = separator === -1 ? search.length : separator
      const after = start + name.length
      if (search.startsWith(name, start) && (after === end || search[after] === '=')) return search.slice(after + 1, end)
      start = end + 1
    }
    return undefined
  }

  header (name: string): string | undefined {
    const value = this.headers[name]
    return typeof value === 'string' ? value : Array.isArray(value) ? value[0] : undefined
  }

  /** Null when malformed. */
  get contentType (): MediaType | null {
    return sentType(this.headers['content-type'] || 'application/octet-stream')
  }

  /** Null when malformed. */
  get accepted (): readonly MediaType[] | null {
    return acceptedTypes(this.headers.accept ?? '')
  }
}
