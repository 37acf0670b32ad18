import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, users, whoami } from './app.mjs'

export function addSessionRoutes (app) {
  app.get('/login/:name', async (request) => ok(await request.login(await users.findByName(request.params.name) ?? { name: request.params.name })))
  app.get('/logout', (request) => request.logout().then(ok))
  app.get('/me', whoami)
  app.get('/user', (request) => request.currentUser())
  app.get('/set/:key/:value', async (request) => ok((await request.getSession()).set(request.params.key, request.params.value)))
  app.get('/get/:key', async (request) => ({ value: (await request.getSession()).get(request.params.key) }))
  app.get('/push/:value', async (request) => (await request.getSession()).get('list', () => []).push(request.params.value))
}

export async function sessionApp (t, session = {}, more = {}, serverOptions = {}) {
  const app = await build(t, { session, users, security: { defaultAuth: 'permitAll' }, ...more }, serverOptions)
  addSessionRoutes(app)
  return { app, client: testClient(app) }
}

const STORE_METHODS = ['create', 'read', 'update', 'remove', 'list', 'count']

/** A store whose every call goes through `around(call, method, args)`. */
export function wrapStore (inner, around) {
  const wrap = (method) => (...args) => around(() => inner[method](...args), method, args)
  return Object.fromEntries(STORE_METHODS.map((method) => [method, wrap(method)]))
}

export function spyOn (inner) {
  const calls = []
  return { calls, store: wrapStore(inner, (call, method, args) => calls.push([method, ...args]) && call()) }
}

/** The cookies that a response sets, without those that it clears. */
export function cookiesOf (response) {
  return Object.fromEntries(response.cookies.filter(({ value }) => value).map(({ name, value }) => [name, value]))
}

/** The plugin with module state of its own, as another process has it. */
export function loadAgain () {
  const require = createRequire(import.meta.url)
  const folder = dirname(require.resolve('fastify-servlet'))
  for (const file of Object.keys(require.cache)) {
    if (file.startsWith(folder)) delete require.cache[file]
  }
  return require('fastify-servlet')
}
