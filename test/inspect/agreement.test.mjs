import fc from 'fast-check'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, raw, secret, server } from '../support/app.mjs'
import { routerOptions, spellingOf } from '../support/spellings.mjs'

const some = (...values) => fc.constantFrom(...values)
const few = (arbitrary, maxLength) => fc.array(arbitrary, { maxLength })
const fewDistinct = (arbitrary, maxLength, selector) => fc.uniqueArray(arbitrary, { maxLength, selector })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })

const access = some(
  'permitAll', 'denyAll', 'authenticated', 'anonymous',
  { roles: ['A'] }, { roles: ['B'] }, { anyOf: ['anonymous', { roles: ['A'] }] }
)
const springPath = some(
  '/**', '/a/**', '/a/*', '/a/{x}', '/a/b', '/a/b/', '/{x}/b', '/a/{x:[a-k]}', '/**/*.do', '/k', '/a/{x}.do'
)
const servletPattern = some('/*', '/a/*', '/a/b/*', '/a/b', '*.do', '', '/k')
const method = some('GET', 'POST', 'HEAD', 'OPTIONS')

const anyRule = fc.oneof(
  fc.record({ path: springPath, method: maybe(method), auth: access }),
  fc.record({ urlPatterns: servletPattern, auth: access })
)
const anyChain = fc.record({ path: maybe(springPath), defaultAuth: maybe(access), rules: few(anyRule, 3) })
const anyServlet = fc.record({
  urlPatterns: fc.oneof(servletPattern, some('/')),
  method: maybe(method),
  auth: maybe(access)
})
const anyMapping = fc.record({
  path: springPath,
  method: maybe(method),
  params: maybe(some('a', '!a')),
  auth: maybe(access)
})
const anyRoute = fc.record({
  url: some('/a/:id', '/a/b', '/*', '/a/b/*', '/k/'),
  auth: maybe(access),
  early: fc.boolean()
})
const anyFilter = fc.record({ path: springPath, before: maybe(some('authentication', 'authorization')) })

const declarations = fc.record({
  contextPath: some('', '', '/a'),
  allowEncodedSlash: fc.boolean(),
  chains: fc.array(anyChain, { minLength: 1, maxLength: 2 }),
  servlets: fewDistinct(anyServlet, 2, ({ urlPatterns }) => urlPatterns),
  mappings: fewDistinct(anyMapping, 3, ({ path }) => path.replace(/\/$/, '')),
  routes: fewDistinct(anyRoute, 3, ({ url }) => url),
  filters: few(anyFilter, 3)
})

const anyPath = some('/', '/a', '/a/', '/a/b', '/a/b/', '/a/k', '/a/b/c.do', '/a/a/b', '/a/k.do', '/k', '/WEB-INF/a')
const anyRequest = fc.record({ target: anyPath.chain(spellingOf), method, roles: maybe(some([], ['A'], ['B'])) })
const requests = fc.array(anyRequest, { minLength: 30, maxLength: 30 })

/** Builds what was declared. `send()` gives a request's status, and the handler and filters that ran for it. */
async function start (t, routerOptions, declared) {
  const app = server(t, { routerOptions })
  let seen
  async function handler (request) {
    seen.handler = request.mapping?.name ?? request.routeOptions.url
  }
  const filterNamed = (name) => ({
    name,
    handler (request, reply, next) {
      seen.filters.push(name)
      return next()
    }
  })
  function addRoutes (routes) {
    for (const { url, auth } of routes) app.get(url, { config: { auth } }, handler)
  }

  addRoutes(declared.routes.filter(({ early }) => early))
  await app.register(servlet, {
    contextPath: declared.contextPath,
    allowEncodedSlash: declared.allowEncodedSlash,
    jwt: { secret },
    roleHierarchy: { A: 'B' },
    security: declared.chains,
    servlets: declared.servlets.map((own, n) => ({ ...own, name: `s${n}`, handler })),
    controllers: declared.mappings.map((own, n) => ({ mappings: [{ ...own, name: `m${n}`, handler }] })),
    filters: declared.filters.map((own, n) => ({ ...own, ...filterNamed(`f${n}`) }))
  })
  addRoutes(declared.routes.filter(({ early }) => !early))
  await app.ready()

  async function send ({ target, method, roles }) {
    seen = { filters: [] }
    const headers = roles ? await as('u', ...roles) : {}
    const { status } = await raw(app, target, { method, headers })
    return { status, seen }
  }
  return { app, send }
}

function agreesWithServer (told, { status, seen }) {
  const handlerRan = seen.handler !== undefined
  if (told.allowed !== handlerRan) return false
  if ((told.status ?? 200) !== status) return false
  if (!told.allowed) return true

  const sameHandler = seen.handler === (told.mapping?.name ?? told.route)
  const sameFilters = seen.filters.join() === told.filters.join()
  return sameHandler && sameFilters
}

function cellOf (row, roles) {
  if (!roles) return row.anonymous
  return row.roles[roles[0]] ?? row.authenticated
}

/** Whether the access table leaves the caller any way to the mapping or route that explain told of. */
function tableAdmits (table, told, roles) {
  const isTold = (row) => told.mapping ? row.name === told.mapping.name : row.path === told.route
  return table.routes.filter(isTold).some((row) => cellOf(row, roles) !== 'no')
}

t.test('explain agrees with the live server, and the access table with both', async (t) => {
  const tally = {}
  const allAgree = fc.asyncProperty(routerOptions, declarations, requests, async (options, declared, sent) => {
    const { app, send } = await start(t, options, declared)
    const table = JSON.parse(app.servlet.printAccess({ format: 'json' }))

    for (const { target, method, roles } of sent) {
      const answer = await send({ target, method, roles })
      const told = await app.servlet.explain({ method, url: target, as: roles && { name: 'u', roles } })

      const story = `${told}\nThe server answered ${answer.status}, ${JSON.stringify(answer.seen)}`
      if (!agreesWithServer(told, answer)) throw new Error(story)
      if (told.allowed && !tableAdmits(table, told, roles)) throw new Error(`${story}\n${app.servlet.printAccess()}`)
      tally[answer.status] = (tally[answer.status] ?? 0) + 1
    }
    await app.close()
  })

  await fc.assert(allAgree, {
    seed: Number(process.env.SEED ?? 3),
    numRuns: Number(process.env.RUNS ?? 100),
    endOnFailure: true,
    includeErrorInReport: true
  })

  for (const status of [200, 302, 400, 401, 403, 404, 405]) {
    t.ok(tally[status] > 5, `${tally[status]} requests were answered ${status}`)
  }
})
