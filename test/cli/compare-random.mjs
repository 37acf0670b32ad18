import { injectAs } from 'fastify-servlet/testing'

const ROLES = ['A', 'B', 'C']
const AUTHORITIES = ['a', 'b']
const HIERARCHIES = [{}, { A: ['B'] }, { A: ['B'], B: ['C'] }, { C: ['A'] }]
const ROUTES = ['/a', '/a/b', '/a/{x}', '/{x}/b', '/a/**', '/**', '/b/{x}.js', '/{x}/{y}/a']
const RULES = ['/a', '/a/b', '/a/*', '/a/**', '/*/b', '/**', '/**/*.js', '/b/**', '/**/b', '/b/q*', '/*/a/*', '/a/b/**']
const SEGMENTS = ['a', 'b', 'z', 'z.js', 'q.js', 'q']
const METHODS = ['GET', 'POST']

const subsetsOf = (items) => items.reduce((all, item) => [...all, ...all.map((subset) => [...subset, item])], [[]])

export const CALLERS = [
  { kind: 'anonymous', roles: [], authorities: [] },
  ...['signed-in', 'remembered'].flatMap((kind) => subsetsOf(ROLES).flatMap((roles) => {
    return subsetsOf(AUTHORITIES).map((authorities) => ({ kind, roles, authorities }))
  }))
]

export function randomFrom (seed) {
  let state = seed * 7919 + 1
  const pick = (items) => {
    state = state * 48271 % 2147483647
    return items[state % items.length]
  }
  return { pick, some: (most, make) => Array.from({ length: 1 + pick([...Array(most).keys()]) }, make) }
}

/** Two applications that are much alike. Each has `count` areas, with routes and a chain of their own. */
export function randomPair (seed, count) {
  const { pick, some } = randomFrom(seed)
  const access = (depth = 0) => pick([
    () => pick(['permitAll', 'permitAll', 'denyAll', 'authenticated', 'fullyAuthenticated', 'anonymous']),
    () => ({ roles: some(2, () => pick(ROLES)) }),
    () => ({ roles: [pick(ROLES)], authorities: [pick(AUTHORITIES)] }),
    () => ({ [pick(['authorities', 'anyAuthority'])]: some(2, () => pick(AUTHORITIES)) }),
    () => depth > 1 ? 'authenticated' : { [pick(['anyOf', 'allOf'])]: some(3, () => access(depth + 1)) }
  ])()
  const rule = () => ({
    path: pick(RULES),
    method: pick([undefined, undefined, ...METHODS]),
    exclude: pick([undefined, undefined, undefined, pick(RULES)]),
    auth: access()
  })
  const route = () => ({ path: pick(ROUTES), method: pick(METHODS), auth: pick([undefined, undefined, access()]) })
  const altered = (items, make) => {
    const position = pick([...items.keys()])
    return pick([
      () => items,
      () => items.toReversed(),
      () => items.toSpliced(position, 1),
      () => items.toSpliced(position, 0, make()),
      () => items.with(position, { ...items[position], auth: access() })
    ])()
  }
  const olds = Array.from({ length: count }, () => ({ rules: some(4, rule), routes: some(4, route) }))
  const news = olds.map(({ rules, routes }) => ({ rules: altered(rules, rule), routes: altered(routes, route) }))
  const hierarchy = pick(HIERARCHIES)
  return [optionsOf(olds, hierarchy), optionsOf(news, pick([hierarchy, pick(HIERARCHIES)]))]
}

function optionsOf (areas, roleHierarchy) {
  const within = (area) => (item) => {
    return { ...item, path: `/${area}${item.path}`, ...item.exclude && { exclude: `/${area}${item.exclude}` } }
  }
  const distinct = (routes) => [...new Map(routes.map((route) => [route.method + route.path, route])).values()]
  const mappings = areas.flatMap(({ routes }, area) => distinct(routes).map(within(area)))
  return {
    jwt: { secret: 'a secret of at least thirty-two bytes' },
    roleHierarchy,
    security: areas.map(({ rules }, area) => ({ path: `/${area}/**`, rules: rules.map(within(area)) })),
    controllers: mappings.map((mapping) => ({ mappings: [{ ...mapping, handler: async () => mapping.path }] }))
  }
}

export function requestTo ({ method, path }, pick) {
  const rest = () => Array.from({ length: pick([0, 1, 2, 3]) }, () => `/${pick(SEGMENTS)}`).join('')
  return { method, url: path.replace(/\{\w\}/g, () => pick(SEGMENTS)).replace('/**', rest) }
}

export function send (app, { method, url }, { kind, roles, authorities }) {
  const user = kind === 'anonymous' ? null : { name: 'someone', roles, authorities }
  return injectAs(app, user, { method, url }, kind === 'remembered' ? 'remember-me' : 'test')
}

/** Whether a caller as `compare` names it stands for this one. */
export function standsFor (named, { kind, roles, authorities }) {
  if (named === 'anonymous' || kind === 'anonymous') return named === kind
  if (named.includes('remembered') && kind !== 'remembered') return false
  const held = [...roles.map((role) => `role ${role}`), ...authorities.map((name) => `authority ${name}`)]
  return (named.match(/(role|authority) \w/g) ?? []).every((right) => held.includes(right))
}
