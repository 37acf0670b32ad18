import { ReadStream } from 'node:fs'
import { basename, dirname } from 'node:path'
import { decide, type Guard } from '../../authorization/decide.js'
import { Forbidden, Unauthenticated } from '../../common/errors.js'
import { fold, type RequestPath } from '../../paths/request-path.js'
import type { Exchange } from '../exchange.js'
import { guardFor, namesExactly } from '../plan/plan.js'
import { reportDenial } from '../way-in.js'

/**
 * A file server answers '/docs' with '/docs/index.html', and may answer '/page' with '/page.html'.
 * Which file it chose shows only in the stream that it sends, so that file's own rule is applied here.
 */
export function guardOfServedFile ({ plan, context: { security }, request, dispatched }: Exchange, payload: unknown): Guard | undefined {
  if (!(payload instanceof ReadStream) || plan === undefined || !security.enabled || dispatched?.isExempt === true) return undefined
  const asked = plan.readings[0].withSlashesRevealed()
  const path = pathOfFile(asked, String(payload.path))
  if (path === undefined) return undefined

  const chain = security.chainFor(path)
  const rule = chain?.rules.find(path, request.method)
  const guard = guardFor(plan, chain, rule)
  // Whoever opens '/' by name means its index file too, unless a rule says more than "everything else".
  const isSweeping = rule === undefined || rule.included.every((pattern) => !pattern.matches(path) || pattern.segments.at(-1)?.kind === 'rest')
  if (isSweeping && plan.rules.some((own) => namesExactly(own, asked))) return undefined
  return guard === undefined || guard.constant === true || plan.guards.includes(guard) ? undefined : guard
}

/** Undefined when the file is the one that was asked for, or has nothing to do with the path. */
function pathOfFile (asked: RequestPath, file: string): RequestPath | undefined {
  const { text, leniency } = asked
  const directory = text.slice(0, text.lastIndexOf('/') + 1)
  const last = fold(text.slice(directory.length), leniency)
  const name = basename(file).replace(/\.(br|gz|deflate)$/, '')
  if (last === '') return asked.with(directory + name)
  if (last === fold(basename(dirname(file)), leniency) && last !== fold(name, leniency)) return asked.with(`${text}/${name}`)
  return fold(name, leniency).startsWith(`${last}.`) ? asked.with(directory + name) : undefined
}

export async function authorizeServedFile (exchange: Exchange, guard: Guard): Promise<void> {
  const { request, caller: { authentication }, context } = exchange
  const decision = await decide([guard], { authentication, hierarchy: context.security.hierarchy, checkArguments: [request] })
  if (decision.outcome === 'allow') return
  if (decision.outcome === 'deny') reportDenial(exchange, decision)
  throw decision.outcome === 'deny' && decision.status === 401 ? new Unauthenticated() : new Forbidden()
}
