import { ReadStream } from 'node:fs'
import { basename, dirname } from 'node:path'
import { decide, type Guard } from '../../authorization/decide.js'
import type { UrlRule } from '../../authorization/rules.js'
import { NotFound } from '../../common/errors.js'
import type { Eventually } from '../../common/eventually.js'
import { fold, type RequestPath } from '../../paths/request-path.js'
import { errorFor, reportDenial } from '../denial.js'
import type { Exchange } from '../exchange.js'
import type { Outgoing } from '../outgoing.js'
import { guardFor, namesExactly } from '../plan/guards.js'
import type { Flow } from '../step-runner.js'

/** For `sourceExtensions`. Neither a WebDAV servlet nor a download under another URL counts as a file server. */
export function hideSourceFile ({ exchange, payload }: Outgoing): Flow {
  const { sourceSuffixes } = exchange.context
  if (sourceSuffixes.length === 0 || !(payload instanceof ReadStream)) return 'next'
  if (exchange.mapping !== null && exchange.mapping.match !== 'DEFAULT') return 'next'
  const file = String(payload.path)
  const name = nameOf(file).toLowerCase()
  if (!sourceSuffixes.some((suffix) => name.endsWith(suffix))) return 'next'

  const asked = exchange.readings[0].withSlashesRevealed()
  const isAskedByName = asked.text.toLowerCase().includes(`/${name}`)
  if (isAskedByName || pathOfFile(asked, file) !== undefined) throw new NotFound()
  return 'next'
}

/** That of a precompressed copy is its original's. */
function nameOf (file: string): string {
  return basename(file).replace(/\.(br|gz|deflate)$/, '')
}

/**
 * A file server answers '/docs' with '/docs/index.html', and may answer '/page' with '/page.html'.
 * Which file it chose shows only in the stream that it sends, so that file's own rule is applied here.
 */
export function authorizeServedFile (outgoing: Outgoing): Eventually<Flow> {
  const { exchange, payload } = outgoing
  if (!exchange.context.security.enabled || !(payload instanceof ReadStream)) return 'next'
  exchange.caching.sendsFile = true
  const guard = guardOfFile(exchange, String(payload.path))
  return guard === undefined ? 'next' : enforce(outgoing, guard)
}

function guardOfFile ({ plan, readings, context, request, dispatched }: Exchange, file: string): Guard | undefined {
  if (plan === undefined || dispatched?.isExempt === true) return undefined
  const asked = readings[0].withSlashesRevealed()
  const path = pathOfFile(asked, file)
  if (path === undefined) return undefined

  const chain = context.security.chainFor(path)
  const rule = chain?.rules.find(path, request.method)
  // Whoever opens '/' by name means its index file too, unless a rule says more than "everything else".
  const isOpenedByName = plan.rules.some((own) => namesExactly(own, asked))
  if (isOpenedByName && (rule === undefined || onlySweepsUp(rule, path))) return undefined

  const guard = guardFor(plan, chain, rule)
  const addsNothing = guard === undefined || guard.constant === true || plan.guards.includes(guard)
  return addsNothing ? undefined : guard
}

function onlySweepsUp ({ included }: UrlRule, path: RequestPath): boolean {
  return included.every((pattern) => !pattern.matches(path) || pattern.segments.at(-1)?.kind === 'rest')
}

/** Undefined when the file is the one that was asked for, or has nothing to do with the path. */
function pathOfFile (asked: RequestPath, file: string): RequestPath | undefined {
  const { text, leniency } = asked
  const directory = text.slice(0, text.lastIndexOf('/') + 1)
  const last = fold(text.slice(directory.length), leniency)
  const name = nameOf(file)
  if (last === '') return asked.with(directory + name)

  const isIndexOfLast = last === fold(basename(dirname(file)), leniency) && last !== fold(name, leniency)
  if (isIndexOfLast) return asked.with(`${text}/${name}`)
  const isLastWithExtension = fold(name, leniency).startsWith(`${last}.`)
  return isLastWithExtension ? asked.with(directory + name) : undefined
}

async function enforce (outgoing: Outgoing, guard: Guard): Promise<Flow> {
  const { exchange } = outgoing
  const { request, caller: { authentication }, context: { security: { hierarchy } } } = exchange
  exchange.caching.isGuarded = true
  outgoing.hold()
  const decision = await decide([guard], { authentication, hierarchy, checkArguments: [request] })
  if (decision.outcome === 'allow') return outgoing.afterWaiting()
  if (decision.outcome === 'deny') reportDenial(exchange, decision)
  throw errorFor(decision)
}
