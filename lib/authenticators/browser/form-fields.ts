import type { FastifyRequest } from 'fastify'
import { asksForJson } from '../../common/negotiation.js'
import { isRecord } from '../../common/values.js'

/** Undefined for a field that is absent, repeated or not text. */
export function formField ({ body }: FastifyRequest, name: string): string | undefined {
  const value = isRecord(body) ? body[name] : undefined
  return typeof value === 'string' ? value : undefined
}

/** Whether a script sent this, and so wants a status and not a redirect. */
export function isScripted ({ headers }: FastifyRequest): boolean {
  const sendsJson = /^application\/json\b/i.test(headers['content-type'] ?? '')
  return sendsJson || asksForJson(headers) || headers['x-requested-with'] === 'XMLHttpRequest'
}
