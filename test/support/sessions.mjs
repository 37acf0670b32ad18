import { createRequire } from 'node:module'
import { dirname } from 'node:path'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, users, whoami } from './app.mjs'

export function addSessionRoutes (app) {
  app.get('/login/:name', async (request) => {
    const { name } = request.params
    const user = await users.findByName(name) ?? { name }
    await request.login(user)
    return 'ok'
  })
  app.get('/logout', (request) => request.logout().then(ok))
  app.get('/me', whoami)
  app.get('/user', (request) => request.currentUser())
  app.get('/set/:key/:value', async (request) => {
    const session = await request.getSession()
    session.set(request.params.key, request.params.value)
    return 'ok'
  })
  app.get('/get/:key', async (request) => {
    const session = await request.getSession()
    return { value: session.get(request.params.key) }
  })
  app.get('/push/:value', async (request) => {
    const session = await request.getSession()
    const list = session.get('list', () => [])
    return list.push(request.params.value)
  })
}

/** Who the client is signed in as, or null. It needs the session routes. */
export async function nameOf (client) {
  const response = await client.get('/me')
  return response.json().name
}

/** An attribute of the client's session. It needs the session routes. */
export async function attributeOf (client, key) {
  const response = await client.get(`/get/${key}`)
  return response.json().value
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
  const store = wrapStore(inner, (call, method, args) => {
    calls.push([method, ...args])
    return call()
  })
  return { calls, store }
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
