import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, describe, refuse, text, type OneOrMany } from '../common/declaration.js'
import { asError, Forbidden } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { whenOver, type ReplyGate } from '../fastify/reply-gate.js'
import { compileSelector, type Selection } from '../paths/path-selector.js'
import { matchesAny, type PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'

/** Code around a handler, after validation: Spring's `HandlerInterceptor`. */
export interface Interceptor {
  name: string
  /** Spring patterns. Default: every path of the context. */
  path?: OneOrMany<string>
  /** Spring patterns to leave out. */
  exclude?: OneOrMany<string>
  /** Stops the request by answering, by throwing, or by returning `false`, which is a 403 unless it answered. */
  preHandle?: (request: FastifyRequest, reply: FastifyReply) => unknown
  /** Sees what the handler returned or sent. A result other than `undefined` replaces it. */
  postHandle?: (request: FastifyRequest, reply: FastifyReply, result: unknown) => unknown
  /** Runs once the response is over, if this interceptor's `preHandle` let the request pass. */
  afterCompletion?: (request: FastifyRequest, reply: FastifyReply, error: Error | undefined) => unknown
}

export interface MappedInterceptor extends Selection {
  declared: Interceptor
}

export interface InterceptedRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly gate: ReplyGate
  readonly error: Error | undefined
}

const STEPS = ['preHandle', 'postHandle', 'afterCompletion'] as const

export class Interceptors {
  readonly all: MappedInterceptor[] = []

  add (declared: Interceptor, where: PatternBase): void {
    const subject = describe('interceptor', declared)
    checkKeys(subject, declared, ['name', 'path', 'exclude', ...STEPS])
    text(subject, 'name', declared.name)
    for (const step of STEPS) checkOptionalFunction(subject, step, declared[step])
    if (STEPS.every((step) => declared[step] === undefined)) refuse(subject, `does nothing. Give it one of: ${STEPS.join(', ')}`)
    this.all.push({ ...compileSelector(subject, { path: declared.path ?? '/**', exclude: declared.exclude }, where, 'root'), declared })
  }

  select (readings: readonly RequestPath[]): Interceptor[] {
    return this.all
      .filter(({ included, excluded }) => readings.some((path) => matchesAny(included, path) && !matchesAny(excluded, path)))
      .map(({ declared }) => declared)
  }
}

/** Resolves to whether the handler is to run. */
export async function runInterceptors (interceptors: readonly Interceptor[], subject: InterceptedRequest): Promise<boolean> {
  const { request, reply, gate } = subject
  const entered: Interceptor[] = []
  let over = false
  gate.watch()
  whenOver(reply, () => {
    over = true
    complete(entered.splice(0), subject)
  })

  for (const interceptor of interceptors) {
    const verdict = await interceptor.preHandle?.(request, reply)
    if (gate.answered) return false
    if (verdict === false) throw new Forbidden()
    entered.unshift(interceptor)
    if (over) {
      await complete(entered.splice(0), subject)
      return false
    }
  }

  if (entered.some(({ postHandle }) => postHandle !== undefined)) {
    gate.intercept = (result) => {
      postHandle(interceptors.toReversed(), subject, result).then(({ payload }) => gate.resume(payload), (thrown) => gate.resume(asError(thrown)))
    }
  }
  return true
}

async function postHandle (interceptors: readonly Interceptor[], { request, reply, gate }: InterceptedRequest, result: unknown): Promise<{ payload: unknown }> {
  let payload = result
  for (const interceptor of interceptors) {
    const returned = interceptor.postHandle?.(request, reply, payload)
    const replacement = isPending(returned) ? await gate.withoutWaitingForReply(returned) : returned
    if (replacement !== undefined) payload = replacement
  }
  return { payload }
}

async function complete (interceptors: readonly Interceptor[], { request, reply, error }: InterceptedRequest): Promise<void> {
  for (const interceptor of interceptors) {
    try {
      await interceptor.afterCompletion?.(request, reply, error)
    } catch (err) {
      request.log.error({ err }, `afterCompletion of interceptor '${interceptor.name}' failed`)
    }
  }
}
