import { connect } from 'node:net'
import Fastify from 'fastify'
import servlet, { inMemoryUsers } from 'fastify-servlet'
import { SignJWT } from 'jose'

export const secret = 'a secret of at least thirty-two bytes'
export const open = { config: { auth: 'permitAll' } }
export const ok = async () => 'ok'
export const html = { accept: 'text/html' }

export async function whoami (request) {
  return { name: request.principal?.name ?? null, scheme: request.authentication?.scheme }
}

export function accounts (...more) {
  return [
    { name: 'ann', password: '{noop}ann-pw', roles: ['ADMIN'], email: 'ann@example.com' },
    { name: 'bob', password: '{noop}bob-pw', roles: ['USER'] },
    ...more
  ]
}

export const users = inMemoryUsers(accounts())

export function server (t, options = {}) {
  const app = Fastify({ forceCloseConnections: true, ...options })
  t.teardown(() => app.close())
  return app
}

export async function build (t, options = {}, serverOptions = {}) {
  const app = server(t, serverOptions)
  await app.register(servlet, options)
  return app
}

/** The error that start-up stops with, or undefined. */
export async function startUpError (options, declare = () => {}) {
  const app = Fastify()
  try {
    await app.register(servlet, options)
    await declare(app)
    await app.ready()
  } catch (error) {
    return error
  } finally {
    await app.close().catch(() => {})
  }
}

export function captureLog (level = 'debug') {
  const lines = []
  const stream = { write: (line) => lines.push(JSON.parse(line)) }
  return { lines, logger: { level, stream }, text: () => JSON.stringify(lines) }
}

/** Gives a function that resolves to the process warnings with this code so far. */
export function collectWarnings (t, code) {
  const warnings = []
  const listener = (warning) => { if (warning.code === code) warnings.push(warning) }
  process.on('warning', listener)
  t.teardown(() => process.off('warning', listener))
  return () => new Promise((resolve) => setImmediate(resolve, warnings))
}

export function sign (claims, { key = Buffer.from(secret), ...header } = {}) {
  const inTenMinutes = Math.floor(Date.now() / 1000) + 600
  const token = new SignJWT({ sub: 'ann', exp: inTenMinutes, ...claims })
  return token.setProtectedHeader({ alg: 'HS256', ...header }).sign(key)
}

export const withToken = (token) => ({ authorization: `Bearer ${token}` })
export const as = async (sub, ...roles) => withToken(await sign({ sub, roles }))

export function withPassword (name, password) {
  const credentials = Buffer.from(`${name}:${password}`).toString('base64')
  return { authorization: `Basic ${credentials}` }
}

export async function status (app, url, headers = {}, method = 'GET') {
  return (await app.inject({ url, headers, method })).statusCode
}

export async function listen (app) {
  if (!app.server.listening) await app.listen({ port: 0, host: '127.0.0.1' })
  return `http://127.0.0.1:${app.server.address().port}`
}

/** Sends the target letter for letter, which neither inject() nor fetch() does. */
export async function raw (app, target, { method = 'GET', headers = {} } = {}) {
  await listen(app)
  const allHeaders = { host: 'localhost', connection: 'close', ...headers }
  const fields = Object.entries(allHeaders).map(([name, value]) => `${name}: ${value}\r\n`)
  const socket = connect(app.server.address().port, '127.0.0.1')
  socket.write(`${method} ${target} HTTP/1.1\r\n${fields.join('')}\r\n`)

  const response = Buffer.concat(await socket.toArray()).toString()
  const [head, ...body] = response.split('\r\n\r\n')
  return {
    status: Number(head.split(' ')[1]),
    body: body.join(''),
    header: (name) => new RegExp(`^${name}: (.*)$`, 'im').exec(head)?.[1]
  }
}

/** Moves Date.now() on, until the test ends. */
export function clock (t) {
  const real = Date.now
  let offset = 0
  Date.now = () => real() + offset
  t.teardown(() => { Date.now = real })
  return (milliseconds) => { offset += milliseconds }
}

export function deferred () {
  const made = {}
  made.promise = new Promise((resolve) => { made.resolve = resolve })
  return made
}

/** Code that awaits `pause()` stands still until `resume()`. `entered` resolves once it has got there. */
export function pausePoint () {
  const entered = deferred()
  const gate = deferred()
  function pause () {
    entered.resolve()
    return gate.promise
  }
  return { pause, entered: entered.promise, resume: gate.resolve }
}

export async function until (condition) {
  for (let tries = 0; tries < 400; tries++) {
    if (await condition()) return true
    await new Promise((resolve) => setTimeout(resolve, 25))
  }
  throw new Error(`Never true: ${condition}`)
}
