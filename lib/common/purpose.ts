import type { IncomingHttpHeaders } from 'node:http'
import { JSON_SUBTYPE } from './media-type.js'
import { firstAccepted, HTML_SUBTYPE } from './negotiation.js'

/** What a client will do with the answer. A frame is part of a page, and `data` is for a script or a program. */
export type Purpose = 'page' | 'frame' | 'asset' | 'data'

/** What `HttpURLConnection` sends unasked before Java 19, under the name of whichever library uses it. */
const OLD_JAVA_ACCEPT = 'text/html, image/gif, image/jpeg,'
/** Turbo 7 has no header of its own on a link. */
const TURBO_ACCEPT = /^text\/(vnd\.turbo-stream\.html|html, application\/xhtml\+xml$)/
const ASSET_ACCEPT = /^(image\/|text\/css)/

export function purposeOf (headers: IncomingHttpHeaders): Purpose {
  const destination = headers['sec-fetch-dest']
  if (destination === 'document') return 'page'
  if (destination === 'iframe' || destination === 'frame') return 'frame'
  if (destination !== undefined && destination !== 'empty') return 'asset'

  if (isTurbo(headers)) return headers['turbo-frame'] === undefined ? 'page' : 'frame'
  // Over plain HTTP browsers name no destination, and a service worker makes every one 'empty'.
  if (destination === undefined ? readsLikeBrowser(headers) : isPassedOnNavigation(headers)) return 'page'
  const isAsset = ASSET_ACCEPT.test(headers.accept ?? '') && firstAccepted(headers, HTML_SUBTYPE) === undefined
  return isAsset ? 'asset' : 'data'
}

/** Whether a person will see the answer as a page. */
export function isNavigation (headers: IncomingHttpHeaders): boolean {
  const purpose = purposeOf(headers)
  return purpose === 'page' || purpose === 'frame'
}

/** Turbo fetches the pages that links and forms lead to, and shows them itself. */
export function isTurbo (headers: IncomingHttpHeaders): boolean {
  if (headers['x-turbo-request-id'] !== undefined || headers['turbo-frame'] !== undefined) return true
  return headers['sec-fetch-dest'] === 'empty' && TURBO_ACCEPT.test(headers.accept ?? '') && !saysItIsScript(headers)
}

/** It is fetched ahead, and may never be shown. */
export function isPrefetch (headers: IncomingHttpHeaders): boolean {
  return headers['sec-purpose'] !== undefined || headers['x-sec-purpose'] !== undefined
}

/** Chromium keeps the mode. Firefox does not, but keeps a header that only navigations have. */
function isPassedOnNavigation (headers: IncomingHttpHeaders): boolean {
  if (headers['sec-fetch-mode'] === 'navigate') return true
  return headers['upgrade-insecure-requests'] !== undefined && readsLikeBrowser(headers)
}

function readsLikeBrowser (headers: IncomingHttpHeaders): boolean {
  if (saysItIsScript(headers) || headers.accept?.startsWith(OLD_JAVA_ACCEPT) === true) return false
  return HTML_SUBTYPE.test(firstAccepted(headers, HTML_SUBTYPE, JSON_SUBTYPE)?.subtype ?? '')
}

/** Android's web view puts its application's name into `X-Requested-With`, so only this value counts. */
function saysItIsScript (headers: IncomingHttpHeaders): boolean {
  return headers['x-requested-with'] === 'XMLHttpRequest' || headers['hx-request'] !== undefined
}
