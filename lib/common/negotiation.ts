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

function names (headers: IncomingHttpHeaders, subtype: RegExp): boolean {
  const ranges = acceptedTypes(headers.accept ?? '')
  return ranges !== null && ranges.some((range) => range.quality > 0 && subtype.test(range.subtype))
}

const HTML = /^(html|xhtml\+xml)$/
const PAGE_DESTINATIONS = ['document', 'iframe', 'frame']

/** Whether a browser will show the answer as a page, as opposed to a script or a stylesheet getting it. */
export function isNavigation (headers: IncomingHttpHeaders): boolean {
  const destination = headers['sec-fetch-dest']
  if (destination !== undefined) return PAGE_DESTINATIONS.includes(destination)
  return headers['x-requested-with'] !== 'XMLHttpRequest' && names(headers, HTML)
}

/** An image, a style sheet, a script and the like, or a page that is fetched ahead and may never be shown. */
export function isAssetRequest (headers: IncomingHttpHeaders): boolean {
  if (headers['sec-purpose'] !== undefined) return true
  const destination = headers['sec-fetch-dest']
  if (destination === undefined) return /^(image\/|text\/css)/.test(headers.accept ?? '') && !names(headers, HTML)
  return destination !== 'empty' && !PAGE_DESTINATIONS.includes(destination)
}

export function asksForWebSocket (headers: IncomingHttpHeaders): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket'
}

/** It names JSON and not HTML. A wildcard beside that, as HTTP libraries send, changes nothing. */
export function asksForJson (headers: IncomingHttpHeaders): boolean {
  return names(headers, JSON_SUBTYPE) && !names(headers, HTML)
}
