import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'

export type HeaderList = OutgoingHttpHeaders | OutgoingHttpHeader[]

type WriteHead = (statusCode: number, message?: string, headers?: HeaderList) => ServerResponse

/** As names and values in turn, whichever of its forms `writeHead` was given. */
export function flatHeaders (headers: HeaderList | undefined): Array<OutgoingHttpHeader | undefined> {
  if (Array.isArray(headers)) return Array.isArray(headers[0]) ? headers.flat() : headers
  const flat: Array<OutgoingHttpHeader | undefined> = []
  for (const name in headers) flat.push(name, headers[name])
  return flat
}

/** A response's head, at the moment it is written. Names are in lower case. */
export class ResponseHead {
  constructor (
    private readonly raw: ServerResponse,
    readonly statusCode: number,
    /** Those given to `writeHead`, which count before those set on `raw`. They are replaced, and never changed. */
    public headers: HeaderList | undefined
  ) {}

  get (name: string): string | undefined {
    return (this.given(name) ?? this.raw.getHeader(name))?.toString()
  }

  getAll (name: string): string[] {
    return [this.given(name) ?? this.raw.getHeader(name) ?? []].flat().map(String)
  }

  set (name: string, value: string | string[]): void {
    const { headers } = this
    if (Array.isArray(headers)) {
      const others = flatHeaders(headers).filter((_, at, flat) => !isNamed(flat[at - at % 2], name))
      this.headers = [...others.map((part) => part ?? ''), name, value]
      return
    }
    const changed: OutgoingHttpHeaders = {}
    for (const written in headers) {
      if (!isNamed(written, name)) changed[written] = headers[written]
    }
    changed[name] = value
    this.headers = changed
  }

  /** Once any header is set on `raw`, Node 20 keeps only the last value of a name that `writeHead` is given twice. */
  joinRepeatedNames (): void {
    const names = flatHeaders(this.headers).filter((_, at) => at % 2 === 0).map((name) => String(name).toLowerCase())
    const repeated = new Set(names.filter((name, at) => names.indexOf(name) !== at))
    for (const name of repeated) this.set(name, givenInList(flatHeaders(this.headers), name) ?? [])
  }

  private given (name: string): OutgoingHttpHeader | undefined {
    const { headers } = this
    if (Array.isArray(headers)) return givenInList(flatHeaders(headers), name)
    for (const written in headers) {
      if (isNamed(written, name)) return headers[written]
    }
    return undefined
  }
}

/**
 * Has the last word on the head, whoever writes the response. A hook sees neither a web `Response`'s headers, nor a
 * later hook's, nor what middleware or a handler writes to the raw response.
 */
export function beforeHead (raw: ServerResponse, listener: { beforeHead: (head: ResponseHead) => void }): void {
  const writeHead: WriteHead = raw.writeHead
  raw.writeHead = tellAndWriteHead

  function tellAndWriteHead (
    this: ServerResponse, statusCode: number, second?: string | HeaderList, third?: HeaderList
  ): ServerResponse {
    const hasMessage = typeof second === 'string'
    const head = new ResponseHead(this, statusCode, hasMessage ? third : third ?? second)
    listener.beforeHead(head)
    const { headers } = head
    if (hasMessage) return writeHead.call(this, statusCode, second, headers)
    // Other wrappers look for the headers in second place.
    return Reflect.apply(writeHead, this, headers === undefined ? [statusCode] : [statusCode, headers])
  }
}

/** In a list a name may repeat. */
function givenInList (flat: ReturnType<typeof flatHeaders>, name: string): string[] | undefined {
  const values = flat.filter((_, at) => at % 2 === 1 && isNamed(flat[at - 1], name))
  return values.length === 0 ? undefined : values.flatMap((value) => value ?? []).map(String)
}

function isNamed (written: unknown, name: string): boolean {
  return typeof written === 'string' && written.length === name.length && written.toLowerCase() === name
}
