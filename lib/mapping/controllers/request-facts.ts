import type { IncomingHttpHeaders } from 'node:http'
import type { MediaType } from '../../common/media-type.js'
import { acceptedTypes, sentType } from '../../common/negotiation.js'

/** Node builds a request's `headers` when they are first read, so the mappings leave them until they need one. */
export interface Message {
  readonly headers: IncomingHttpHeaders
}

/** What a controller's conditions may ask about a request. Each part is parsed when it is first asked for. */
export class RequestFacts {
  private query: URLSearchParams | undefined = undefined

  constructor (readonly method: string, private readonly search: string, private readonly message: Message) {}

  parameter (name: string): string | undefined {
    if (this.query === undefined) {
      const needsParsing = this.search.includes('%') || this.search.includes('+') || name.includes('&')
      if (!needsParsing) return findPlainParameter(this.search, name)
      this.query = new URLSearchParams(this.search)
    }
    return this.query.get(name) ?? undefined
  }

  header (name: string): string | undefined {
    const value = this.message.headers[name]
    if (typeof value === 'string') return value
    return Array.isArray(value) ? value[0] : undefined
  }

  /** Null when malformed. */
  get contentType (): MediaType | null {
    return sentType(this.message.headers['content-type'] || 'application/octet-stream')
  }

  /** Null when malformed. */
  get accepted (): readonly MediaType[] | null {
    return acceptedTypes(this.message.headers.accept ?? '')
  }
}

/** With nothing to decode, finding one name is much cheaper than parsing them all. */
function findPlainParameter (search: string, name: string): string | undefined {
  for (let start = 1; start < search.length;) {
    const separator = search.indexOf('&', start)
    const end = separator === -1 ? search.length : separator
    const after = start + name.length
    const hasName = search.startsWith(name, start) && (after === end || search[after] === '=')
    if (hasName) return search.slice(after + 1, end)
    start = end + 1
  }
  return undefined
}
