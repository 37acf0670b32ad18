import { formatConditions } from '../mapping/controllers/conditions.js'
import { tryEndpoint } from '../mapping/controllers/controller-table.js'
import { advantageOf } from '../mapping/controllers/ranking.js'
import { RequestFacts } from '../mapping/controllers/request-facts.js'
import type { Endpoint } from '../mapping/endpoint.js'
import type { Routing } from '../mapping/routing.js'
import type { Context } from '../request/context.js'
import type { Inquiry } from './dry-run.js'

/** A mapping whose pattern matches the path too. */
export interface Rival {
  name: string
  pattern: string
  /** Why it lost. */
  reason: string
}

const KINDS = {
  EXACT: 'an exact pattern',
  CONTEXT_ROOT: 'the context root',
  PATH: 'a prefix',
  EXTENSION: 'an extension',
  DEFAULT: 'the default servlet'
}

function kindOf (endpoint: Endpoint): string {
  return endpoint.kind === 'servlet' ? KINDS[endpoint.match] : 'a controller mapping'
}

/** Empty for a servlet, and for a controller mapping that has none. */
export function describeConditions (endpoint: Endpoint): string {
  return endpoint.kind === 'controller' ? formatConditions(endpoint.conditions) : ''
}

export function describeEndpoint (endpoint: Endpoint): string {
  const { name, mount: { base }, pattern: { source } } = endpoint
  const kind = endpoint.kind === 'servlet' ? 'servlet' : 'mapping'
  const separator = base !== '' && source[0] === '*' ? '/' : ''
  const pattern = `${base}${separator}${source}` || "''"
  const conditions = describeConditions(endpoint)
  const details = conditions === '' ? pattern : `${pattern}; ${conditions}`
  return `${kind} '${name}' (${details})`
}

/** `winner` is undefined when a plain route or nothing takes the request. */
export function findRivals (
  { mappings }: Context,
  routing: Routing,
  winner: Endpoint | undefined,
  { method, headers }: Inquiry
): Rival[] {
  const facts = new RequestFacts(method, routing.search, { headers })
  const best = winner?.kind === 'controller' ? tryEndpoint(winner, routing.escaped, facts) : undefined

  function reasonFor (rival: Endpoint): string {
    const candidate = rival.kind === 'controller' ? tryEndpoint(rival, routing.escaped, facts) : undefined
    const takesMethod = rival.kind === 'servlet' ? rival.methods.includes(method) : candidate !== 'method'
    if (!takesMethod) return `it does not take ${method}`
    if (typeof candidate === 'string') return `its '${candidate}' condition is not met`

    const lostInRouter = winner === undefined || winner.routeId === rival.routeId
    if (lostInRouter && rival.constraints !== '') return `its constraints (${rival.constraints}) are not met`
    const chosen = winner ?? routing.match?.endpoint
    if (chosen === undefined || chosen === rival) return "Fastify's router prefers the plain route"

    if (candidate !== undefined && typeof best === 'object') return `the winner ${advantageOf(best, candidate, facts)}`
    if (kindOf(chosen) === kindOf(rival)) return 'the longer path comes first'
    return `${kindOf(chosen)} comes before ${kindOf(rival)}`
  }

  return mappings.endpoints
    .filter((endpoint) => endpoint !== winner && endpoint.pattern.matches(routing.path))
    .map((rival) => ({ name: rival.name, pattern: rival.pattern.source, reason: reasonFor(rival) }))
}
