import type { FastifyInstance, RouteOptions } from 'fastify'
import { listOf, refuse } from '../common/declaration.js'
import { currentErrorHandler } from '../fastify/fallback.js'
import { kEndpoint } from '../fastify/route-marks.js'
import type { Filter } from '../filters/filters.js'
import type { Interceptor } from '../filters/interceptors.js'
import type { Controller, Servlet } from '../mapping/declarations.js'
import type { PatternBase } from '../paths/pattern.js'
import type { Context } from './context.js'
import { addInterceptorHook } from './steps.js'

export interface DeclaredInOptions {
  servlets?: readonly Servlet[]
  filters?: readonly Filter[]
  controllers?: readonly Controller[]
  interceptors?: readonly Interceptor[]
}

type Adder = (context: Context, scope: FastifyInstance, declaration: never) => void

/** Each works on the scope it is called on, which gives a child plugin's declarations its prefix and hooks. */
const ADDERS: Readonly<Record<string, Adder>> = {
  addServlet: ({ mappings }, scope, servlet: Servlet) => mappings.addServlet(scope, servlet),
  addController: ({ mappings }, scope, controller: Controller) => mappings.addController(scope, controller),
  addFilter,
  addInterceptor
}

/** Adds what the options declare, and `app.addServlet` and its kin for the rest. */
export function acceptDeclarations (context: Context, options: DeclaredInOptions): void {
  const { app, filters, mappings } = context
  addFromOptions(context, options)

  let hasStarted = false
  app.addHook('onReady', async () => {
    hasStarted = true
    filters.checkServletNames([...mappings.byName.keys()])
  })

  for (const [name, add] of Object.entries(ADDERS)) {
    app.decorate(name, function (this: FastifyInstance, declaration: never) {
      // Plans are settled on the strength of this.
      if (hasStarted) refuse(`${name}()`, 'the server has started. Declare everything before ready() or listen()')
      add(context, this, declaration)
      return this
    })
  }
}

function addFromOptions (context: Context, options: DeclaredInOptions): void {
  const { app, mappings } = context
  const errorHandler = currentErrorHandler(app)
  for (const servlet of listOf(options.servlets)) mappings.addServlet(app, servlet, errorHandler)
  for (const controller of listOf(options.controllers)) mappings.addController(app, controller, errorHandler)
  for (const filter of listOf(options.filters)) addFilter(context, app, filter)
  for (const interceptor of listOf(options.interceptors)) addInterceptor(context, app, interceptor)
}

/** So that a slip in a route's `auth` stops start-up. */
export function checkEachRoutesAuth ({ app, security }: Context): void {
  app.addHook('onRoute', (route) => {
    if ('auth' in route && route.auth !== undefined) {
      refuse(subjectOf(route), "Fastify ignores 'auth' among a route's options. Write config: { auth }")
    }
    if (route.config?.auth !== undefined) security.routeGuards.declare(subjectOf(route), route.config.auth)
  })
}

function subjectOf ({ config, method, url }: RouteOptions): string {
  const endpoint = config?.[kEndpoint]
  return typeof endpoint === 'object' ? endpoint.subject : `the route ${String(method)} ${url}`
}

function addFilter (context: Context, scope: FastifyInstance, filter: Filter): void {
  context.filters.add(scope, filter, patternBaseOf(context, scope, 'a filter'))
}

function addInterceptor (context: Context, scope: FastifyInstance, interceptor: Interceptor): void {
  const { interceptors } = context
  interceptors.add(interceptor, patternBaseOf(context, scope, 'an interceptor'))
  if (interceptors.all.length === 1) addInterceptorHook(context)
}

function patternBaseOf ({ mounts }: Context, scope: FastifyInstance, subject: string): PatternBase {
  return { base: mounts.baseInContext(scope, subject), leniency: mounts.leniency }
}
