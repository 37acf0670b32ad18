import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkFunction, checkOptionalFunction, listOf, refuse } from '../common/declaration.js'
import { joinParamsSchemas } from './controllers/params-schema.js'
import { HOOK_KEYS, type Handling, type HookKey, type SharedHandling } from './declarations.js'
import type { ErrorStop } from './exception-handlers.js'
import type { RouteBody } from './route-registry.js'

/** What a mapping gets from around it. */
export interface Inherited extends Omit<SharedHandling, 'errorHandler' | 'exceptionHandlers'> {
  /** Its controller's. */
  errorStops?: readonly ErrorStop[]
  /** Leads to the application's error handler, where Fastify would not. */
  scopeErrorHandler?: RouteBody['errorHandler']
}

export interface Handled {
  body: RouteBody
  errorStops: readonly ErrorStop[]
}

export function handlingOf (subject: string, declared: Omit<Handling, 'method'>, inherited: Inherited): Handled {
  const { auth, errorHandler, ...options } = declared
  const { config } = options
  checkFunction(subject, 'handler', options.handler)
  if (auth !== undefined && config?.auth !== undefined) {
    refuse(subject, "has both 'auth' and 'config.auth'. Keep 'auth'")
  }
  const access = [auth, config?.auth, inherited.auth].find((given) => given !== undefined)
  const body = {
    ...options,
    ...joinHooks(inherited, options),
    errorHandler: inherited.scopeErrorHandler,
    config: access === undefined ? config : { ...config, auth: access }
  }
  return { body, errorStops: [...asStops(subject, errorHandler), ...inherited.errorStops ?? []] }
}

export function asStops (subject: string, errorHandler: RouteBody['errorHandler'] | null): ErrorStop[] {
  const handler = errorHandler ?? undefined
  checkOptionalFunction(subject, 'errorHandler', handler)
  return handler === undefined ? [] : [{ handler }]
}

/** With the controller's `schema.params` for the variables of one pattern. */
export function withSharedParams (
  subject: string, body: RouteBody, { schema }: Inherited, variables: readonly string[]
): RouteBody {
  const own = body.schema?.params
  const params = joinParamsSchemas(subject, schema?.params, own, variables)
  if (params === own) return body
  const joined = { ...body, schema: { ...body.schema, params } }
  return body.attachValidation === true
    ? { ...joined, preHandler: [refuseBadParams, ...listOf(body.preHandler)] }
    : joined
}

/** The controller's hooks count on its schema. As beside Spring's `BindingResult`, a bad variable stays a 400. */
function refuseBadParams (request: FastifyRequest, _reply: FastifyReply, done: (error?: Error) => void): void {
  const { validationError } = request
  done(validationError?.validationContext === 'params' ? validationError : undefined)
}

type Hooks = Partial<Record<HookKey, unknown>>

/** The controller's run first. */
function joinHooks (outer: Hooks, inner: Hooks): object {
  const shared = HOOK_KEYS.filter((key) => outer[key] !== undefined)
  return Object.fromEntries(shared.map((key) => [key, [...listOf(outer[key]), ...listOf(inner[key])]]))
}
