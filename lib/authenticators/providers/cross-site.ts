import type { FastifyReply, FastifyRequest } from 'fastify'
import { toolkitOf } from '../../security/authenticator.js'
import { escapeHtml, renderButtonLink, renderPage, sendPage } from '../browser/page.js'

/** Marks the second arrival, so that there is never a third. */
const RESUMED = 'resumed'

export function queryOf ({ url }: FastifyRequest): string {
  const mark = url.indexOf('?')
  return mark === -1 ? '' : url.slice(mark + 1)
}

/** Whether a browser may have left cookies out. Over plain HTTP it says only that it is navigating. */
export function mayBeCrossSite ({ headers }: FastifyRequest): boolean {
  const site = headers['sec-fetch-site']
  return site === undefined ? headers['upgrade-insecure-requests'] !== undefined : site === 'cross-site'
}

export function missesStrictCookies (request: FastifyRequest): boolean {
  const isStrict = toolkitOf(request).sessions?.cookie.sameSite === 'strict'
  return isStrict && mayBeCrossSite(request) && !new URLSearchParams(queryOf(request)).has(RESUMED)
}

/**
 * A redirect stays cross-site, so only a page of ours can make the browser come again with its Strict cookies.
 * It needs no script, and takes no place in the history.
 */
export function comeAgain (reply: FastifyReply, path: string, query = new URLSearchParams()): FastifyReply {
  const marked = new URLSearchParams([...query, [RESUMED, '1']])
  const url = `${toolkitOf(reply.request).contextPath}${path}?${marked.toString()}`
  const head = `<meta name="referrer" content="no-referrer">
<meta http-equiv="refresh" content="0; url=${escapeHtml(url)}">`
  return sendPage(reply, renderPage('Signing you in', renderButtonLink('Continue', url), head))
}
