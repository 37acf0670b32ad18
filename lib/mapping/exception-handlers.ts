import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { checkFunction, checkKeys, listOf, refuse, type OneOrMany } from '../common/declaration.js'

type ErrorClass<Failure> = abstract new (...args: never) => Failure

/** Answers for the errors of some classes: Spring's `@ExceptionHandler`. */
export interface ExceptionHandler<Failure = Error> {
  /** A class, or several. Subclasses count. */
  type: OneOrMany<ErrorClass<Failure>>
  /** Answers as a route's handler does. The status starts as the error's own, or 500. A throw hands the error on. */
  handler (this: FastifyInstance, error: Failure, request: FastifyRequest, reply: FastifyReply): unknown
}

/** As Fastify calls one: with whatever was thrown. */
export interface ErrorHandling {
  handler (this: FastifyInstance, error: unknown, request: FastifyRequest, reply: FastifyReply): unknown
}

/** One place where an error may find its answer. */
export type ErrorStop = ErrorHandling | ExceptionHandlers

interface Entry extends ErrorHandling {
  type: ErrorClass<unknown>
  /** How many classes it descends from. */
  depth: number
}

/** The `exceptionHandlers` of one controller, or of the options. */
export class ExceptionHandlers {
  /** Subclasses come before their ancestors. */
  private readonly entries: Entry[] = []

  /** Undefined where there are none. */
  static of (owner: string, declared: OneOrMany<ExceptionHandler> | undefined): ExceptionHandlers | undefined {
    return listOf(declared).length === 0 ? undefined : new ExceptionHandlers(owner, listOf(declared))
  }

  private constructor (owner: string, declared: readonly ExceptionHandler[]) {
    for (const [position, one] of declared.entries()) this.add(`exception handler ${position + 1} of ${owner}`, one)
    this.entries.sort((a, b) => b.depth - a.depth)
  }

  private add (subject: string, declared: ExceptionHandler): void {
    checkKeys(subject, declared, ['type', 'handler'])
    checkFunction(subject, 'handler', declared.handler)
    const types = listOf(declared.type)
    if (types.length === 0 || !types.every(isClass)) refuse(subject, "'type' must be a class, or an array of classes")
    for (const type of types) {
      if (this.entries.some((entry) => entry.type === type)) refuse(subject, `${type.name} has a handler already`)
      this.entries.push({ type, depth: depthOf(type.prototype), handler: declared.handler })
    }
  }

  /** That of the error's nearest class. */
  find (error: unknown): ErrorHandling | undefined {
    const fitting = this.entries.filter(({ type }) => error instanceof type)
    // `@fastify/error` makes siblings that answer to `instanceof` as if one descended from the other.
    return fitting.find(({ type }) => Object.getPrototypeOf(error) === type.prototype) ?? fitting[0]
  }
}

function isClass (type: unknown): boolean {
  return typeof type === 'function' && typeof type.prototype === 'object'
}

function depthOf (prototype: object | null): number {
  return prototype === null ? 0 : 1 + depthOf(Object.getPrototypeOf(prototype))
}
