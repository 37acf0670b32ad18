import type { FastifyInstance } from 'fastify'
import { checkKeys, describe, flag, listOf, methods, refuse, stringMap, strings, text } from '../common/declaration.js'
import { sharedList } from '../common/shared-list.js'
import { appendTo, isRecord } from '../common/values.js'
import { compileServletPattern, parseServletPattern } from '../paths/servlet-pattern.js'
import { compileSpringPattern, joinSpringPaths, parseSpringPattern } from '../paths/spring-pattern.js'
import { CONDITION_KEYS, joinConditions, parseConditions, type Conditions } from './controllers/conditions.js'
import { refuseStrayNames } from './controllers/params-schema.js'
import { rankPattern } from './controllers/pattern-rank.js'
import { HANDLING_KEYS, SHARED_KEYS, type Controller, type ControllerMapping, type Servlet } from './declarations.js'
import {
  EVERY_METHOD, USUAL_METHODS, variablesIn, withHead, type ControllerEndpoint, type Endpoint, type Mount,
  type RouteAddress, type ServletEndpoint
} from './endpoint.js'
import { ExceptionHandlers } from './exception-handlers.js'
import type { Mounts } from './mounts.js'
import { asStops, handlingOf, withSharedParams, type Handled, type Inherited } from './route-body.js'
import type { RouteBody, RouteRegistry } from './route-registry.js'

interface CheckedController extends Inherited {
  paths: readonly string[]
  conditions: Conditions
}

/** What all endpoints of one mapping share. */
type Identity = Pick<Endpoint, 'subject' | 'mount' | 'auth' | 'errorStops' | 'constraints'> & RouteAddress

const NO_ADDRESS_YET: RouteAddress = { routeId: '', overflowUrl: undefined }

/** Turns a context's servlets and controllers into endpoints and routes. */
export class Mappings {
  readonly endpoints: Endpoint[] = []
  readonly byName = new Map<string, Endpoint[]>()

  constructor (private readonly routes: RouteRegistry, private readonly mounts: Mounts) {}

  addServlet (scope: FastifyInstance, servlet: Servlet, scopeErrorHandler?: RouteBody['errorHandler']): void {
    const subject = describe('servlet', servlet)
    checkKeys(subject, servlet, [...HANDLING_KEYS, 'urlPatterns', 'initParams', 'roleRefs', 'acceptsAnyBody'])
    const { name, urlPatterns, initParams, roleRefs, method, acceptsAnyBody, ...handling } = servlet
    const { mount, table } = this.mounts.of(scope, subject)
    const { leniency } = this.mounts
    const handled = handlingOf(subject, handling, { scopeErrorHandler })
    this.checkName(subject, name, mount)
    const shared = {
      ...identify(subject, mount, handled),
      name,
      methods: methodsOfServlet(subject, method),
      acceptsAnyBody: flag(subject, 'acceptsAnyBody', acceptsAnyBody),
      initParams: stringMap(subject, 'initParams', initParams),
      roleRefs: new Map(Object.entries(stringMap(subject, 'roleRefs', roleRefs)))
    }

    for (const written of strings(subject, 'urlPatterns', urlPatterns ?? [])) {
      const parsed = parseServletPattern(subject, written)
      const endpoint: ServletEndpoint = {
        kind: 'servlet',
        ...shared,
        pattern: compileServletPattern(parsed, { base: mount.base, leniency }),
        match: parsed.match,
        value: parsed.value
      }
      this.add(scope, endpoint, table.servlets.add(endpoint, leniency), handled.body)
    }
  }

  addController (scope: FastifyInstance, controller: Controller, scopeErrorHandler?: RouteBody['errorHandler']): void {
    const hasPath = isRecord(controller) && controller.path !== undefined
    const subject = hasPath ? `controller '${String(controller.path)}'` : 'a controller'
    checkKeys(subject, controller, ['path', 'mappings', ...SHARED_KEYS, ...CONDITION_KEYS])
    if (!Array.isArray(controller.mappings) || controller.mappings.length === 0) {
      refuse(subject, "'mappings' must be an array with at least one mapping")
    }
    if (controller.schema !== undefined) checkKeys(`the schema of ${subject}`, controller.schema, ['params'])
    const byClass = ExceptionHandlers.of(subject, controller.exceptionHandlers)
    const checked = {
      ...controller,
      paths: strings(subject, 'path', controller.path ?? ''),
      conditions: parseConditions(subject, controller),
      // The spread misses one that a class gives by a getter.
      auth: controller.auth,
      errorStops: [...listOf(byClass), ...asStops(subject, controller.errorHandler)],
      scopeErrorHandler
    }

    const endpointsBefore = this.endpoints.length
    for (const [position, mapping] of controller.mappings.entries()) {
      const isNamed = typeof mapping?.name === 'string'
      const label = isNamed ? `mapping '${mapping.name}'` : `mapping ${position + 1} of ${subject}`
      this.addMapping(scope, label, mapping, checked)
    }
    refuseStrayNames(subject, controller.schema?.params, this.endpoints.slice(endpointsBefore).flatMap(variablesIn))
  }

  private addMapping (
    scope: FastifyInstance, subject: string, mapping: ControllerMapping, controller: CheckedController
  ): void {
    checkKeys(subject, mapping, [...HANDLING_KEYS, 'path', ...CONDITION_KEYS])
    const { name, path, method, params, headers, consumes, produces, ...handling } = mapping
    const { mount, table } = this.mounts.of(scope, subject)
    const { leniency } = this.mounts
    const conditions = joinConditions(controller.conditions, parseConditions(subject, mapping))
    const handled = handlingOf(subject, handling, controller)
    const declared = methods(subject, 'method', method)
    const ownPaths = strings(subject, 'path', path ?? '')
    const paths = controller.paths.flatMap((outer) => ownPaths.map((inner) => joinSpringPaths(subject, outer, inner)))
    if (name !== undefined) this.checkName(subject, name, mount)

    for (const joined of new Set(paths)) {
      const spring = parseSpringPattern(subject, joined)
      const endpoint: ControllerEndpoint = {
        kind: 'controller',
        ...identify(subject, mount, handled),
        name: name ?? `${declared.join() || 'ANY'} ${joined}`,
        methods: sharedList(declared),
        conditions,
        spring,
        pattern: compileSpringPattern(spring, { base: mount.base, leniency }),
        rank: rankPattern(spring, mount.base)
      }
      const body = withSharedParams(subject, handled.body, controller, variablesIn(endpoint))
      this.add(scope, endpoint, table.controllers.add(endpoint, leniency), body)
    }
  }

  /** A name may repeat under another prefix, for a plugin that is registered twice. */
  private checkName (subject: string, name: unknown, mount: Mount): void {
    const namesakes = this.byName.get(text(subject, 'name', name)) ?? []
    if (namesakes.some((other) => other.mount === mount)) refuse(subject, 'another mapping has this name. Rename one')
  }

  /** `original` is the endpoint that this one repeats under other constraints. */
  private add (scope: FastifyInstance, endpoint: Endpoint, original: Endpoint | undefined, body: RouteBody): void {
    const { routeId, overflowUrl } = original ?? this.routes.reserve(scope, endpoint)
    endpoint.routeId = routeId
    endpoint.overflowUrl = overflowUrl
    this.routes.addRoutes(scope, endpoint, body)
    this.endpoints.push(endpoint)
    appendTo(this.byName, endpoint.name, endpoint)
  }
}

function methodsOfServlet (subject: string, written: Servlet['method']): readonly string[] {
  if (written === '*') return EVERY_METHOD
  const declared = methods(subject, 'method', written)
  return declared.length > 0 ? sharedList(withHead(declared)) : USUAL_METHODS
}

function identify (subject: string, mount: Mount, { body, errorStops }: Handled): Identity {
  const constraints = describeConstraints(body.constraints)
  return { subject, mount, auth: body.config?.auth, errorStops, constraints, ...NO_ADDRESS_YET }
}

/** Equal for equal constraints, and fit to show. */
export function describeConstraints (constraints: RouteBody['constraints']): string {
  return Object.entries(constraints ?? {}).map(([key, value]) => `${key} ${String(value)}`).sort().join(', ')
}
