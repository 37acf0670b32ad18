import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'

export type HeaderList = OutgoingHttpHeaders | OutgoingHttpHeader[]

/** A response's head, at the moment it is written. Names are in lower case. */
export interface ResponseHead {
  statusCode: number
  get: (name: string) => string | undefined
}

/** As names and values in turn, whichever of its forms `writeHead` was given. */
export function flatHeaders (headers: HeaderList | undefined): Array<OutgoingHttpHeader | undefined> {
  if (!Array.isArray(headers)) return Object.entries(headers ?? {}).flat()
  return Array.isArray(headers[0]) ? headers.flat() : headers
}

/**
 * Has the last word on one header, whoever writes the response: a hook sees neither a web `Response`'s headers, nor a
 * later hook's, nor what middleware or a handler writes to the raw response. `choose` gives undefined to leave it.
 */
export function settleHeader (raw: ServerResponse, name: string, choose: (head: ResponseHead) => string | undefined): void {
  const writeHead: (statusCode: number, message?: string, headers?: HeaderList) => ServerResponse = raw.writeHead
  raw.writeHead = function (this: ServerResponse, statusCode: number, second?: string | HeaderList, third?: HeaderList) {
    const message = typeof second === 'string' ? second : undefined
    const headers = typeof second === 'string' ? third : third ?? second
    const value = choose({ statusCode, get: (wanted) => (find(headers, wanted) ?? this.getHeader(wanted))?.toString() })
    const settled = value === undefined ? headers : withHeader(headers, name, value)
    if (message !== undefined) return writeHead.call(this, statusCode, message, settled)
    // Other wrappers look for the headers in second place.
    return Reflect.apply(writeHead, this, settled === undefined ? [statusCode] : [statusCode, settled])
  }
}

function isNamed (written: unknown, name: string): boolean {
  return typeof written === 'string' && written.length === name.length && written.toLowerCase() === name
}

function find (headers: HeaderList | undefined, name: string): OutgoingHttpHeader | undefined {
  if (Array.isArray(headers)) return flatHeaders(headers).find((_, at, flat) => at % 2 === 1 && isNamed(flat[at - 1], name))
  for (const written in headers) {
    if (isNamed(written, name)) return headers[written]
  }
  return undefined
}

function withHeader (headers: HeaderList | undefined, name: string, value: string): HeaderList {
  if (Array.isArray(headers)) {
    const others = flatHeaders(headers).filter((_, at, flat) => !isNamed(flat[at - at % 2], name))
    return [...others.map((part) => part ?? ''), name, value]
  }
  const settled: OutgoingHttpHeaders = {}
  for (const written in headers) {
    if (!isNamed(written, name)) settled[written] = headers[written]
  }
  settled[name] = value
  return settled
}
