import type { IncomingHttpHeaders } from 'node:http'
import type { FastifyReply } from 'fastify'
import { acceptedTypes } from '../mapping/controllers/request-facts.js'

function names (headers: IncomingHttpHeaders, subtype: RegExp): boolean {
  return acceptedTypes(headers.accept ?? '')?.some((range) => range.quality > 0 && subtype.test(range.subtype)) === true
}

const HTML = /^(html|xhtml\+xml)$/

/** Whether a browser will show the answer as a page, as opposed to a script or a stylesheet getting it. */
export function isNavigation (headers: IncomingHttpHeaders): boolean {
  const destination = headers['sec-fetch-dest']
  if (destination !== undefined) return destination === 'document' || destination === 'iframe' || destination === 'frame'
  return headers['x-requested-with'] !== 'XMLHttpRequest' && names(headers, HTML)
}

export function asksForWebSocket (headers: IncomingHttpHeaders): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket'
}

/** It names JSON and not HTML. A wildcard beside that, as HTTP libraries send, changes nothing. */
export function asksForJson (headers: IncomingHttpHeaders): boolean {
  return names(headers, /(^|\+)json$/) && !names(headers, HTML)
}

export function addVary (reply: FastifyReply, headers: readonly string[]): void {
  const present = reply.getHeader('vary')
  const listed = present === undefined ? [] : String(present).split(',').map((name) => name.trim())
  const added = headers.filter((header) => !listed.some((name) => name.toLowerCase() === header.toLowerCase()))
  if (added.length > 0 && !listed.includes('*')) reply.header('vary', [...listed, ...added].join(', '))
}
