import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { checkFunction, checkKeys, describe, methods, refuse, stringMap, strings, text } from '../common/declaration.js'
import { appendTo, isRecord } from '../common/values.js'
import { kRouting, type ServerRoutes } from '../fastify/server-routes.js'
import { compileServletPattern, parseServletPattern } from '../paths/servlet-pattern.js'
import { compileSpringPattern, joinSpringPaths, parseSpringPattern } from '../paths/spring-pattern.js'
import { CONDITION_KEYS, joinConditions, parseConditions, type Conditions } from './controllers/conditions.js'
import { negotiateType } from './controllers/media-conditions.js'
import { rankPattern } from './controllers/pattern-rank.js'
import { HANDLING_KEYS, type Controller, type ControllerMapping, type Handling, type Servlet } from './declarations.js'
import { USUAL_METHODS, withHead, type ControllerEndpoint, type Endpoint, type Mount, type ServletEndpoint } from './endpoint.js'
import type { Mounts } from './mounts.js'

interface RouteBody extends Omit<RouteOptions, 'url' | 'method' | 'handler'> {
  /** Written as a method, so that it takes a handler which counts on `request.mapping`. Our routes always have one. */
  handler (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown
}

/** What a mapping has unless it brings its own. */
type Inherited = Pick<Handling, 'auth' | 'errorHandler'>

/** Turns a context's servlets and controllers into endpoints and routes. */
export class Mappings {
  readonly endpoints: Endpoint[] = []
  readonly byName = new Map<string, Endpoint[]>()

  constructor (private readonly routes: ServerRoutes, private readonly mounts: Mounts) {}

  addServlet (scope: FastifyInstance, servlet: Servlet, errorHandler?: RouteOptions['errorHandler']): void {
    const subject = describe('servlet', servlet)
    checkKeys(subject, servlet, [...HANDLING_KEYS, 'urlPatterns', 'initParams', 'roleRefs'])
    const { name, urlPatterns, initParams, roleRefs, method, ...handling } = servlet
    const { mount, table } = this.mounts.placementOf(scope, subject)
    const { leniency } = this.mounts
    const route = routeBodyOf(subject, handling, { errorHandler })
    const declared = methods(subject, 'method', method)
    const shared = {
      ...this.identify(subject, text(subject, 'name', name), mount, route),
      methods: declared.length > 0 ? withHead(declared) : USUAL_METHODS,
      initParams: stringMap(subject, 'initParams', initParams),
      roleRefs: new Map(Object.entries(stringMap(subject, 'roleRefs', roleRefs)))
    }
    for (const written of strings(subject, 'urlPatterns', urlPatterns ?? [])) {
      const parsed = parseServletPattern(subject, written)
      const pattern = compileServletPattern(parsed, { base: mount.base, leniency })
      const endpoint: ServletEndpoint = { kind: 'servlet', ...shared, pattern, match: parsed.match, value: parsed.value, routeId: '', overflowUrl: undefined }
      this.add(scope, endpoint, table.servlets.add(endpoint, leniency), endpoint.methods, route)
    }
  }

  addController (scope: FastifyInstance, controller: Controller, errorHandler?: RouteOptions['errorHandler']): void {
    const subject = isRecord(controller) && controller.path !== undefined ? `controller '${String(controller.path)}'` : 'a controller'
    checkKeys(subject, controller, ['path', 'auth', 'mappings', ...CONDITION_KEYS])
    if (!Array.isArray(controller.mappings) || controller.mappings.length === 0) refuse(subject, "'mappings' must be an array with at least one mapping")
    const paths = strings(subject, 'path', controller.path ?? '')
    const conditions = parseConditions(subject, controller)
    for (const [position, mapping] of controller.mappings.entries()) {
      const label = typeof mapping?.name === 'string' ? `mapping '${mapping.name}'` : `mapping ${position + 1} of ${subject}`
      this.addMapping(scope, label, mapping, { paths, conditions, auth: controller.auth, errorHandler })
    }
  }

  private addMapping (
    scope: FastifyInstance, subject: string, mapping: ControllerMapping, controller: { paths: string[], conditions: Conditions } & Inherited
  ): void {
    checkKeys(subject, mapping, [...HANDLING_KEYS, 'path', ...CONDITION_KEYS])
    const { name, path, method, params, headers, consumes, produces, ...handling } = mapping
    const { mount, table } = this.mounts.placementOf(scope, subject)
    const { leniency } = this.mounts
    const conditions = joinConditions(controller.conditions, parseConditions(subject, mapping))
    const route = routeBodyOf(subject, handling, controller)
    if (conditions.produces.length > 0) route.handler = settingProducedType(route.handler)
    const declared = methods(subject, 'method', method)
    const paths = controller.paths.flatMap((outer) => strings(subject, 'path', path ?? '').map((inner) => joinSpringPaths(subject, outer, inner)))
    const shared = {
      ...this.identify(subject, name === undefined ? undefined : text(subject, 'name', name), mount, route),
      methods: declared,
      conditions
    }
    for (const joined of new Set(paths)) {
      const spring = parseSpringPattern(subject, joined)
      const endpoint: ControllerEndpoint = {
        kind: 'controller',
        ...shared,
        name: name ?? `${declared.join() || 'ANY'} ${joined}`,
        spring,
        pattern: compileSpringPattern(spring, { base: mount.base, leniency }),
        rank: rankPattern(spring, mount.base),
        routeId: '',
        overflowUrl: undefined
      }
      const routeMethods = declared.length > 0 ? declared : USUAL_METHODS.filter((usual) => usual !== 'OPTIONS')
      this.add(scope, endpoint, table.controllers.add(endpoint, leniency), routeMethods, route)
    }
  }

  /** A name may repeat under another prefix, for a plugin that is registered twice. */
  private identify (subject: string, name: string | undefined, mount: Mount, route: RouteBody): Pick<Endpoint, 'subject' | 'name' | 'mount' | 'auth' | 'constraints'> {
    if (name !== undefined && this.byName.get(name)?.some((other) => other.mount === mount) === true) refuse(subject, 'another mapping has this name. Rename one')
    const constraints = Object.entries(route.constraints ?? {}).map(([key, value]) => `${key} ${String(value)}`).sort().join(', ')
    return { subject, name: name ?? '', mount, auth: route.config?.auth, constraints }
  }

  private add (scope: FastifyInstance, endpoint: Endpoint, original: Endpoint | undefined, routeMethods: readonly string[], route: RouteBody): void {
    endpoint.routeId = original?.routeId ?? this.routes.newRouteId()
    if (original === undefined) this.routes.reserve(scope, endpoint)
    else endpoint.overflowUrl = original.overflowUrl
    this.routes.addMappingRoutes(scope, endpoint, routeMethods, route)
    this.endpoints.push(endpoint)
    appendTo(this.byName, endpoint.name, endpoint)
  }
}

function routeBodyOf (subject: string, { auth, ...options }: Omit<Handling, 'method'>, inherited: Inherited): RouteBody {
  checkFunction(subject, 'handler', options.handler)
  if (auth !== undefined && options.config?.auth !== undefined) refuse(subject, "has both 'auth' and 'config.auth'. Keep 'auth'")
  const [access] = [auth, options.config?.auth, inherited.auth].filter((given) => given !== undefined)
  return { ...options, errorHandler: options.errorHandler ?? inherited.errorHandler, config: access === undefined ? options.config : { ...options.config, auth: access } }
}

function settingProducedType (handler: RouteOptions['handler']): RouteOptions['handler'] {
  return function (request, reply) {
    const match = request.raw[kRouting]?.match
    const type = match?.kind === 'controller' ? negotiateType(match.produced, match.facts) : undefined
    if (type !== undefined) reply.type(type)
    return handler.call(this, request, reply)
  }
}
