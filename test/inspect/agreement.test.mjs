import fc from 'fast-check'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, raw, secret, server } from '../support/app.mjs'
import { routerOptions, spellingOf } from '../support/spellings.mjs'

const some = (...values) => fc.constantFrom(...values)
const few = (arbitrary, maxLength) => fc.array(arbitrary, { maxLength })
const access = some('permitAll', 'denyAll', 'authenticated', 'anonymous', { roles: ['A'] }, { roles: ['B'] }, { anyOf: ['anonymous', { roles: ['A'] }] })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const springPath = some('/**', '/a/**', '/a/*', '/a/{x}', '/a/b', '/a/b/', '/{x}/b', '/a/{x:[a-k]}', '/**/*.do', '/k', '/a/{x}.do')
const servletPattern = some('/*', '/a/*', '/a/b/*', '/a/b', '*.do', '', '/k')
const method = some('GET', 'POST', 'HEAD', 'OPTIONS')
const declarations = fc.record({
  contextPath: some('', '', '/a'),
  allowEncodedSlash: fc.boolean(),
  chains: fc.array(fc.record({
    path: maybe(springPath),
    defaultAuth: maybe(access),
    rules: few(fc.oneof(fc.record({ path: springPath, method: maybe(method), auth: access }), fc.record({ urlPatterns: servletPattern, auth: access })), 3)
  }), { minLength: 1, maxLength: 2 }),
  servlets: fc.uniqueArray(fc.record({ urlPatterns: fc.oneof(servletPattern, some('/')), method: maybe(method), auth: maybe(access) }), { maxLength: 2, selector: (s) => s.urlPatterns }),
  mappings: fc.uniqueArray(fc.record({ path: springPath, method: maybe(method), params: maybe(some('a', '!a')), auth: maybe(access) }), { maxLength: 3, selector: (m) => m.path.replace(/\/$/, '') }),
  routes: fc.uniqueArray(fc.record({ url: some('/a/:id', '/a/b', '/*', '/a/b/*', '/k/'), auth: maybe(access), early: fc.boolean() }), { maxLength: 3, selector: (r) => r.url }),
  filters: few(fc.record({ path: springPath, before: maybe(some('authentication', 'authorization')) }), 3)
})
const requests = fc.array(fc.record({
  target: some('/', '/a', '/a/', '/a/b', '/a/b/', '/a/k', '/a/b/c.do', '/a/a/b', '/a/k.do', '/k', '/WEB-INF/a').chain(spellingOf), method, roles: maybe(some([], ['A'], ['B']))
}), { minLength: 30, maxLength: 30 })

t.test('explain agrees with the live server, and the access table with both', async (t) => {
  const tally = {}
  await fc.assert(fc.asyncProperty(routerOptions, declarations, requests, async (options, declared, sent) => {
    const app = server(t, { routerOptions: options })
    let seen
    const handler = async (request) => { seen.handler = request.mapping?.name ?? request.routeOptions.url }
    const addRoutes = (early) => declared.routes.filter((route) => route.early === early).forEach(({ url, auth }) => app.get(url, { config: { auth } }, handler))
    addRoutes(true)
    await app.register(servlet, {
      contextPath: declared.contextPath,
      allowEncodedSlash: declared.allowEncodedSlash,
      jwt: { secret },
      roleHierarchy: { A: 'B' },
      security: declared.chains,
      servlets: declared.servlets.map((own, n) => ({ ...own, name: `s${n}`, handler })),
      controllers: declared.mappings.map((own, n) => ({ mappings: [{ ...own, name: `m${n}`, handler }] })),
      filters: declared.filters.map((own, n) => ({ ...own, name: `f${n}`, handler: (request, reply, next) => seen.filters.push(`f${n}`) && next() }))
    })
    addRoutes(false)
    await app.ready()
    const table = JSON.parse(app.servlet.printAccess({ format: 'json' }))
    for (const { target, method, roles } of sent) {
      seen = { filters: [] }
      const { status } = await raw(app, target, { method, headers: roles ? await as('u', ...roles) : {} })
      const told = await app.servlet.explain({ method, url: target, as: roles && { name: 'u', roles } })
      const story = `${told}\nThe server answered ${status}, ${JSON.stringify(seen)}`
      if (told.allowed !== (seen.handler !== undefined) || (told.status ?? 200) !== status) throw new Error(story)
      tally[status] = (tally[status] ?? 0) + 1
      if (!told.allowed) continue
      if (seen.handler !== (told.mapping?.name ?? told.route) || seen.filters.join() !== told.filters.join()) throw new Error(story)
      const rows = table.routes.filter((row) => told.mapping ? row.name === told.mapping.name : row.path === told.route)
      const cells = rows.map((row) => !roles ? row.anonymous : row.roles[roles[0]] ?? row.authenticated)
      if (cells.every((cell) => cell === 'no')) throw new Error(`${story}\n${app.servlet.printAccess()}`)
    }
    await app.close()
  }), { seed: Number(process.env.SEED ?? 3), numRuns: Number(process.env.RUNS ?? 100), endOnFailure: true, includeErrorInReport: true })
  for (const status of [200, 302, 400, 401, 403, 404, 405]) t.ok(tally[status] > 5, `${tally[status]} requests were answered ${status}`)
})
