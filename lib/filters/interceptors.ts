import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, describe, refuse, text, type OneOrMany } from '../common/declaration.js'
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

const STEPS = ['preHandle', 'postHandle', 'afterCompletion'] as const

export class Interceptors {
  readonly all: MappedInterceptor[] = []

  add (declared: Interceptor, where: PatternBase): void {
    const subject = describe('interceptor', declared)
    checkKeys(subject, declared, ['name', 'path', 'exclude', ...STEPS])
    text(subject, 'name', declared.name)
    for (const step of STEPS) checkOptionalFunction(subject, step, declared[step])
    const doesNothing = STEPS.every((step) => declared[step] === undefined)
    if (doesNothing) refuse(subject, `does nothing. Give it one of: ${STEPS.join(', ')}`)
    const selector = { path: declared.path ?? '/**', exclude: declared.exclude }
    this.all.push({ ...compileSelector(subject, selector, where, 'root'), declared })
  }

  /** An interceptor runs if any reading of the path calls for it. */
  select (readings: readonly RequestPath[]): Interceptor[] {
    const selected: Interceptor[] = []
    for (const { included, excluded, declared } of this.all) {
      if (readings.some((path) => matchesAny(included, path) && !matchesAny(excluded, path))) selected.push(declared)
    }
    return selected
  }
}
