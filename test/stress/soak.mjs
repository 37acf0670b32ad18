// Ten thousand users sign in, write and sign out across two processes, while their store is killed and restarted:
// first Redis, then PostgreSQL. Last, PostgreSQL's statements are tried on a million records.
import assert from 'node:assert/strict'
import { Agent, get } from 'node:http'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import Fastify from 'fastify'
import { Redis } from 'ioredis'
import pg from 'pg'
import { createClient } from 'redis'
import servlet from 'fastify-servlet'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { costsOnLargeTables, MOST_ROWS_READ } from '../store/large-tables.mjs'
import { startPostgres } from '../support/postgres.mjs'
import { startProgram, startRedis } from '../support/programs.mjs'

const USERS = 10_000
const SOCKETS = 200
const MOST_TRIES = 100

const ignore = () => {}

const STORES = {
  ioredis: (url) => redisStore(new Redis(url).on('error', ignore)),
  'node-redis': async (url) => redisStore(await createClient({ url }).on('error', ignore).connect()),
  pg: (url) => postgresStore(new pg.Pool({ connectionString: url, connectionTimeoutMillis: 1500 }).on('error', ignore))
}

async function serve (kind, url) {
  const store = await STORES[kind](url)
  const app = Fastify()
  await app.register(servlet, { session: { store } })
  app.get('/login/:name', { config: { auth: 'permitAll' } }, async (request) => {
    await request.login(request.params)
    return request.principal
  })
  app.get('/write/:key', async (request) => {
    const session = await request.getSession()
    session.set(request.params.key, request.principal.name)
    return request.principal
  })
  app.get('/read', async (request) => {
    const session = await request.getSession()
    return { ...request.principal, a: session.get('a'), b: session.get('b') }
  })
  app.get('/logout', async (request) => {
    const { principal } = request
    await request.logout()
    return principal
  })
  const origin = await app.listen({ port: 0, host: '127.0.0.1' })
  console.log(origin, 'ready')
}

/** Runs this file as a server in another process, and gives its origin. */
async function startServer (t, kind, storeUrl) {
  const args = [fileURLToPath(import.meta.url), kind, storeUrl]
  const { output } = await startProgram(t, process.execPath, args, /ready/)
  return output().split(' ')[0]
}

async function restart (database) {
  await database.stop()
  await setTimeout(1000)
  await database.start()
}

async function ask (agent, url, cookie) {
  const response = await new Promise((resolve, reject) => {
    get(url, { agent, headers: { cookie } }, resolve).on('error', reject)
  })
  return {
    status: response.statusCode,
    body: JSON.parse(Buffer.concat(await response.toArray())),
    cookie: response.headers['set-cookie']?.[0].split(';')[0]
  }
}

/** User number n signs in and writes through both servers at once. Every third signs out meanwhile. */
async function visit (send, n) {
  // Staggered a little, so that logins, writes and logouts are all in flight when the store dies.
  await setTimeout(n % 4 * 1500)
  const name = `user${n}`
  const leaves = n % 3 === 0
  const { cookie, body } = await send(n, `/login/${name}`)

  const pending = [send(n, '/write/a', cookie)]
  if (leaves) pending.push(send(n + 1, '/logout', cookie))
  pending.push(send(n + 1, '/write/b', cookie))
  const replies = await Promise.all(pending)

  for (const reply of [{ status: 200, body }, ...replies]) {
    const servedAsSelf = reply.status === 200 && reply.body.name === name
    const signedOut = leaves && reply.status === 401
    assert.ok(servedAsSelf || signedOut, JSON.stringify([name, reply]))
  }
  return { name, cookie, leaves }
}

async function drive (t, database, kinds) {
  const agent = new Agent({ keepAlive: true, maxSockets: SOCKETS })
  t.teardown(() => agent.destroy())
  const origins = await Promise.all(kinds.map((kind) => startServer(t, kind, database.url)))
  const statuses = {}
  let answered = 0
  let restarted

  async function send (side, path, cookie = '') {
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const reply = await ask(agent, origins[side % 2] + path, cookie)
      statuses[reply.status] = (statuses[reply.status] ?? 0) + 1
      answered++
      if (answered === USERS * 2) restarted = restart(database)
      if (reply.status !== 503) return reply
      await setTimeout(300)
    }
    throw new Error('Service did not resume')
  }

  const sessions = await Promise.all(Array.from({ length: USERS }, (_, n) => visit(send, n)))
  await restarted

  await Promise.all(sessions.map(async ({ name, cookie, leaves }, n) => {
    const { status, body } = await send(n + 1, '/read', cookie)
    if (leaves) assert.equal(status, 401, `the ended session of ${name} is back`)
    else assert.deepEqual(body, { name, a: name, b: name })
  }))
  assert.ok(statuses[503] > 0, 'the restart met no request')
  console.log(`${USERS} users through ${kinds.join(' and ')}. Statuses:`, statuses)
  console.log('No write lost, no ended session back, nobody served as another.')
}

async function onRedis (t) {
  await drive(t, await startRedis(t, '--appendonly', 'yes', '--appendfsync', 'always'), ['ioredis', 'node-redis'])
}

async function onPostgres (t) {
  await drive(t, await startPostgres(t, { fsync: 'on' }), ['pg', 'pg'])
}

async function onMillionRecords (t) {
  const costs = await costsOnLargeTables(t, await startPostgres(t), 1_000_000)
  console.table(costs)
  assert.deepEqual(costs.filter(({ scans, rowsRead }) => scans > 0 || rowsRead > MOST_ROWS_READ), [])
  console.log('A million records: no statement scanned a table.')
}

async function withTeardown (part) {
  const teardowns = []
  try {
    await part({ teardown: (step) => teardowns.unshift(step) })
  } finally {
    for (const step of teardowns) await step()
  }
}

const [kind, storeUrl] = process.argv.slice(2)
if (kind !== undefined) await serve(kind, storeUrl)
else for (const part of [onRedis, onPostgres, onMillionRecords]) await withTeardown(part)
