import type { IncomingHttpHeaders } from 'node:http'
import { BoundedCache } from './bounded-cache.js'
import { JSON_SUBTYPE, parseAccept, parseMediaType, type MediaType } from './media-type.js'

const LONGEST_CACHED_HEADER = 512

/** Clients send few distinct values of these headers. */
function cached<Value> (parse: (header: string) => Value): (header: string) => Value {
  const cache = new BoundedCache<Value>(500)
  return (header) => {
    let value = cache.get(header)
    if (value === undefined) {
      value = parse(header)
      if (header.length <= LONGEST_CACHED_HEADER) cache.set(header, value)
    }
    return value
  }
}

export const acceptedTypes: (header: string) => readonly MediaType[] | null = cached(parseAccept)
export const sentType: (header: string) => MediaType | null = cached(parseMediaType)

export const HTML_SUBTYPE = /^(html|xhtml\+xml)$/

/** The most wanted of the types in `Accept` that have one of these subtypes. */
export function firstAccepted (headers: IncomingHttpHeaders, ...subtypes: RegExp[]): MediaType | undefined {
  const ranges = acceptedTypes(headers.accept ?? '')
  return ranges?.find(({ quality, subtype }) => quality > 0 && subtypes.some((wanted) => wanted.test(subtype)))
}

export function asksForWebSocket (headers: IncomingHttpHeaders): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket'
}

/** It names JSON and not HTML. A wildcard beside that, as HTTP libraries send, changes nothing. */
export function asksForJson (headers: IncomingHttpHeaders): boolean {
  return firstAccepted(headers, JSON_SUBTYPE) !== undefined && firstAccepted(headers, HTML_SUBTYPE) === undefined
}
