import type { IncomingHttpHeaders } from 'node:http'
import { formatConditions } from '../mapping/controllers/conditions.js'
import { tryEndpoint } from '../mapping/controllers/controller-table.js'
import { advantageOf } from '../mapping/controllers/ranking.js'
import { RequestFacts } from '../mapping/controllers/request-facts.js'
import type { Endpoint } from '../mapping/endpoint.js'
import type { Routing } from '../mapping/routing.js'
import type { Context } from '../request/context.js'

/** A mapping whose pattern matches the path too. */
export interface Rival {
  name: string
  pattern: string
  /** Why it lost. */
  reason: string
}

const KINDS = { EXACT: 'an exact pattern', CONTEXT_ROOT: 'the context root', PATH: 'a prefix', EXTENSION: 'an extension', DEFAULT: 'the default servlet' }

function kindOf (endpoint: Endpoint): string {
  return endpoint.kind === 'servlet' ? KINDS[endpoint.match] : 'a controller mapping'
}

export function describeEndpoint (endpoint: Endpoint): string {
  const conditions = endpoint.kind === 'controller' ? formatConditions(endpoint.conditions) : ''
  const pattern = endpoint.mount.base + (endpoint.mount.base !== '' && endpoint.pattern.source[0] === '*' ? '/' : '') + endpoint.pattern.source
  return `${endpoint.kind === 'servlet' ? 'servlet' : 'mapping'} '${endpoint.name}' (${[pattern || "''", conditions].filter((part) => part !== '').join('; ')})`
}

/** `winner` is undefined when a plain route or nothing takes the request. */
export function findRivals ({ mappings }: Context, routing: Routing, winner: Endpoint | undefined, method: string, headers: IncomingHttpHeaders): Rival[] {
  const facts = new RequestFacts(method, routing.search, { headers })
  const best = winner?.kind === 'controller' ? tryEndpoint(winner, routing.escaped, facts) : undefined

  function reasonFor (rival: Endpoint): string {
    const candidate = rival.kind === 'controller' ? tryEndpoint(rival, routing.escaped, facts) : undefined
    if (candidate === 'method' || (rival.kind === 'servlet' && !rival.methods.includes(method))) return `it does not take ${method}`
    if (typeof candidate === 'string') return `its '${candidate}' condition is not met`
    if (rival.constraints !== '' && (winner === undefined || winner.address.routeId === rival.address.routeId)) return `its constraints (${rival.constraints}) are not met`
    const chosen = winner ?? routing.match?.endpoint
    if (chosen === undefined || chosen === rival) return "Fastify's router prefers the plain route"
    if (candidate !== undefined && typeof best === 'object') return `the winner ${advantageOf(best, candidate, facts)}`
    return kindOf(chosen) === kindOf(rival) ? 'the longer path comes first' : `${kindOf(chosen)} comes before ${kindOf(rival)}`
  }

  return mappings.endpoints
    .filter((endpoint) => endpoint !== winner && endpoint.pattern.matches(routing.path))
    .map((rival) => ({ name: rival.name, pattern: rival.pattern.source, reason: reasonFor(rival) }))
}
