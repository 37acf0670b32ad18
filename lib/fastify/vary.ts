import type { FastifyReply } from 'fastify'

export function addVary (reply: FastifyReply, headers: readonly string[]): void {
  const present = reply.getHeader('vary')
  const listed = present === undefined ? [] : String(present).split(',').map((name) => name.trim())
  const added = headers.filter((header) => !listed.some((name) => name.toLowerCase() === header.toLowerCase()))
  if (added.length > 0 && !listed.includes('*')) reply.header('vary', [...listed, ...added].join(', '))
}
