import { hash } from 'node:crypto'
import type { FastifyReply } from 'fastify'
import { escapeHtml, renderPage, sendPage } from '../browser/page.js'

/** Where a browser is to go. With `fields` it posts them there. */
export interface Onward {
  url: string
  fields?: Readonly<Record<string, string>>
}

const SCRIPT = 'document.forms[0].submit()'
/** The application's own would forbid the script, and a form that leads elsewhere. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; " +
  `script-src 'sha256-${hash('sha256', SCRIPT, 'base64')}'`

export function sendOnward (reply: FastifyReply, { url, fields }: Onward): FastifyReply {
  if (fields === undefined) return reply.redirect(url, 302)
  const inputs = Object.entries(fields).map(([name, value]) => {
    return `<input type="hidden" name="${escapeHtml(name)}" value="${escapeHtml(value)}">`
  })
  const form = `<form method="post" action="${escapeHtml(url)}">${inputs.join('')}<button>Continue</button></form>`
  reply.header('content-security-policy', POLICY)
  return sendPage(reply, renderPage('Signing you in', `${form}\n<script>${SCRIPT}</script>`))
}
