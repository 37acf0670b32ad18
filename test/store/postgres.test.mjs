import { setImmediate } from 'node:timers/promises'
import { inspect } from 'node:util'
import t from 'tap'
import { postgresStore } from 'fastify-servlet/postgres'
import { html, ok, status, until } from '../support/app.mjs'
import { needsPostgres, openPool, recordQueries, startPostgres } from '../support/postgres.mjs'
import { startExample } from '../support/programs.mjs'
import { nameOf, sessionApp } from '../support/sessions.mjs'

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const RECORD = { fields: { a: '1' }, lifetime: 100 * HOUR, idleTimeout: 10 * MINUTE, groups: ['g'] }

t.test('on a server', needsPostgres(), async (t) => {
  const postgres = await startPostgres(t)
  const admin = openPool(t, postgres.url)
  let tables = 0

  /** A store with the record 'k', whose first sweep is over. */
  async function newStore (t, options = {}, url = postgres.url) {
    const table = `test${++tables}`
    const pool = openPool(t, url, options)
    const sent = recordQueries(pool)
    const store = postgresStore(pool, { table })
    await store.create('k', RECORD)
    await until(() => pool.idleCount === pool.totalCount && pool.waitingCount === 0)
    sent.length = 0
    return { store, pool, table, sent }
  }

  /** `version` changes with each write or lock. */
  async function rowOf (table) {
    const { rows } = await admin.query(`SELECT xmin || ' ' || xmax AS version,
      extract(epoch FROM expires_at - clock_timestamp())::float8 * 1000 AS remaining FROM ${table} WHERE key = 'k'`)
    return rows[0]
  }

  const endIn = (table, time) => admin.query(`UPDATE ${table} SET expires_at = now() + interval '${time}'`)
  const untilExpired = (table) => until(async () => (await rowOf(table)).remaining < 0)
  const WAITING = "FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
  const untilWaiting = (count) => until(async () => (await admin.query(`SELECT ${WAITING}`)).rowCount === count)

  /** Leaves a transaction open, and gives the function that commits it. */
  async function begin (t, sql) {
    const pool = openPool(t, postgres.url, { max: 1 })
    await pool.query(`BEGIN; ${sql}`)
    return () => pool.query('COMMIT')
  }

  t.test('a signed-in read is one statement, and writes no row', async (t) => {
    const { store, table, sent } = await newStore(t)
    const { client } = await sessionApp(t, { store })
    await client.get('/login/ann')
    const versions = async () => (await admin.query(`SELECT xmin, xmax FROM ${table} ORDER BY key`)).rows
    const before = await versions()
    sent.length = 0

    const name = await nameOf(client)

    t.equal(name, 'ann')
    t.equal(sent.length, 1)
    t.same(await versions(), before)
  })

  t.test('simultaneous reads share statements of up to 100 keys, and each gets its own record', async (t) => {
    const { store, sent } = await newStore(t)
    const keys = Array.from({ length: 150 }, (_, n) => `k:"{${n}},\\`)
    for (const key of keys) await store.create(key, { ...RECORD, fields: { key } })
    sent.length = 0

    const read = await Promise.all([...keys, 'absent', keys[0]].map((key) => store.read(key, HOUR)))

    t.same(read, [...keys.map((key) => ({ key })), null, { key: keys[0] }])
    t.equal(sent.length, 2)
  })

  t.test('simultaneous reads each renew by their own idle timeout', async (t) => {
    const { store, table } = await newStore(t)

    await Promise.all([store.read('other', HOUR), store.read('k', MINUTE)])

    t.ok((await rowOf(table)).remaining <= MINUTE)
  })

  const renewals = [
    { gain: 'less than a hundredth of the idle timeout', idleTimeout: HOUR, left: '59 min 45 s', isWritten: false },
    { gain: 'more than a hundredth of it', idleTimeout: HOUR, left: '59 min 23 s', isWritten: true },
    { gain: 'more than a minute', idleTimeout: 10 * HOUR, left: '9 h 58 min 59 s', isWritten: true },
    { gain: 'less than nothing', idleTimeout: HOUR, left: '1 h 20 s', isWritten: true }
  ]
  for (const { gain, idleTimeout, left, isWritten } of renewals) {
    t.test(`a renewal that gains ${gain} is ${isWritten ? 'written' : 'not written'}`, async (t) => {
      const { store, table } = await newStore(t)
      await endIn(table, left)
      const before = await rowOf(table)

      await store.read('k', idleTimeout)

      const after = await rowOf(table)
      t.equal(after.version !== before.version, isWritten)
      t.ok(after.remaining <= idleTimeout && after.remaining > idleTimeout - 30_000)
    })
  }

  t.test('a read without an idle timeout, and an update, renew nothing', async (t) => {
    const { store, table } = await newStore(t)
    await endIn(table, '1 min')

    await store.read('k')
    await store.update('k', { a: '2' })

    t.ok((await rowOf(table)).remaining <= MINUTE)
  })

  t.test('a row that has expired and is not yet swept counts as absent', async (t) => {
    const { store, table } = await newStore(t)
    await store.count('c', 5, MINUTE)
    await endIn(table, '0 s')

    t.equal(await store.read('k', HOUR), null)
    t.equal(await store.update('k', { a: '2' }), false)
    t.equal(await store.remove('k'), null)
    t.same(await store.count('c', 0, HOUR), { count: 0, remaining: HOUR })
    t.match(await store.count('c', 1, HOUR), { count: 1 })
    t.match(await store.count('c', 0, HOUR), { count: 1 })
  })

  t.test('a renewal that had to wait revives no record that has expired meanwhile', async (t) => {
    const { store, table } = await newStore(t)
    await endIn(table, '500 ms')
    const commit = await begin(t, `SELECT FROM ${table} FOR SHARE`)

    const renewal = store.read('k', HOUR)
    await untilExpired(table)
    await commit()
    await renewal

    t.equal(await store.read('k'), null)
  })

  t.test('a list and an update wait for a renewal that began at the last moment', async (t) => {
    const { store, table } = await newStore(t)
    await endIn(table, '0 s')
    const commit = await begin(t, `UPDATE ${table} SET expires_at = deadline`)

    const calls = Promise.all([store.list('g', undefined, 10), store.update('k', { a: '2' })])
    await untilWaiting(2)
    await commit()

    t.match(await calls, [{ records: [{ key: 'k' }] }, true])
  })

  t.test('renewals of the same records in opposite orders do not deadlock', async (t) => {
    const { store, table } = await newStore(t)
    for (const key of ['l', 'm']) await store.create(key, RECORD)
    const commit = await begin(t, `SELECT FROM ${table} WHERE key = 'l' FOR UPDATE`)
    const renew = (keys) => Promise.all(keys.map((key) => store.read(key, HOUR)))

    const forwards = renew(['k', 'l', 'm'])
    await setImmediate()
    const backwards = renew(['m', 'l', 'k'])
    await untilWaiting(2)
    await commit()

    await t.resolves(Promise.all([forwards, backwards]))
  })

  t.test('a record that is made again has left its earlier groups', async (t) => {
    const { store } = await newStore(t)

    await store.create('k', { ...RECORD, groups: ['h', 'h'] })

    t.same((await store.list('g', undefined, 10)).records, [])
    t.same((await store.list('h', undefined, 10)).records, [{ key: 'k', fields: { a: '1' } }])
  })

  t.test('a cursor that the store did not give starts from the beginning', async (t) => {
    const { store } = await newStore(t)

    for (const cursor of ['abc', '9'.repeat(19)]) t.match(await store.list('g', cursor, 1), { records: [{ key: 'k' }] })
  })

  t.test("a record's remaining time is right to the millisecond, by the server's clock", async (t) => {
    const { store, table } = await newStore(t)
    await store.create('k', { fields: { count: String(2 ** 45) }, lifetime: HOUR, groups: [] })

    const before = await rowOf(table)
    const { count, remaining } = await store.count('k', 0, MINUTE)
    const after = await rowOf(table)

    t.equal(count, 2 ** 45)
    t.ok(Number.isInteger(remaining) && remaining >= after.remaining && remaining < before.remaining + 1)
  })

  t.test('the longest duration that an option takes can be stored', async (t) => {
    const { store } = await newStore(t)

    await store.create('k', { ...RECORD, lifetime: Number.MAX_SAFE_INTEGER })

    t.same(await store.read('k', Number.MAX_SAFE_INTEGER), { a: '1' })
  })

  t.test("any text comes back as it was, whatever the database's encoding", async (t) => {
    await admin.query("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0")
    const { store } = await newStore(t, { binary: true }, postgres.url.replace(/postgres$/, 'latin'))
    const texts = ['', '\0', '\ud800', '\udc00', '漢😀', '%0041', '\\%', '\\u0000', '"\'{,}\n', 'NULL', '__proto__']

    for (const text of texts) {
      const fields = { [text]: text }
      await store.create(text, { ...RECORD, fields, groups: [text] })

      const { records } = await store.list(text, undefined, 10)
      t.equal(JSON.stringify(records), JSON.stringify([{ key: text, fields }]))
      t.equal(JSON.stringify(await store.read(text, HOUR)), JSON.stringify(fields))
      t.equal(await store.update(text, { [text]: null }, { field: text, value: text }), true)
      t.equal(JSON.stringify(await store.remove(text)), '{}')
    }
  })

  t.test('a key or group may have 1,000 characters, and a longer one fails with the limit', async (t) => {
    const { store } = await newStore(t)
    const longest = 'k'.repeat(1000)

    await t.resolves(store.create(longest, { ...RECORD, groups: [longest] }))
    await t.rejects(store.create(`${longest}k`, RECORD), /1001 characters.* 1000/)
    await t.rejects(store.create('k', { ...RECORD, groups: [`${longest}k`] }), /1001 characters/)
  })

  t.test('a damaged row counts as absent', async (t) => {
    const { store, table } = await newStore(t)

    for (const damage of ['{"a":"100%"}', '{"a":1}', '[]']) {
      await admin.query(`UPDATE ${table} SET fields = $1`, [damage])

      t.equal(await store.read('k'), null)
    }
  })

  t.test('an error holds nothing of the record', async (t) => {
    const { store, table } = await newStore(t)
    await store.create('c', { ...RECORD, fields: { count: 'confidential' } })
    await admin.query(`ALTER TABLE ${table} ADD CHECK (key <> 'refused')`)

    const inDetail = await store.create('refused', { ...RECORD, fields: { a: 'confidential' } }).catch((error) => error)
    const inMessage = await store.count('c', 1, MINUTE).catch((error) => error)

    t.match(inDetail.message, /23514.*violates check constraint/)
    t.match(inMessage.message, /22P02/)
    t.notMatch(inspect([inDetail, inMessage], { showHidden: true }), 'confidential')
  })

  t.test('on a read-only server even adding 0 fails, and the next call has a new connection', async (t) => {
    const { store, pool } = await newStore(t, { max: 1 })
    await pool.query('SET default_transaction_read_only = on')

    await t.rejects(store.count('c', 0, MINUTE), /read-only/)
    await t.resolves(store.count('c', 0, MINUTE))
  })

  t.test('a connection that has lost its prepared statements is sent them whole from then on', async (t) => {
    const { store, pool, sent } = await newStore(t, { max: 1 })
    await store.read('k')
    await pool.query('DEALLOCATE ALL')

    t.same(await store.read('k'), { a: '1' })

    sent.length = 0
    await store.read('k')
    t.same(sent.map(({ name }) => name), [undefined])
  })

  t.test('a connection that breaks during a statement fails that call alone', async (t) => {
    const { store, pool, table } = await newStore(t, { max: 1 })
    const commit = await begin(t, `SELECT FROM ${table} FOR UPDATE`)
    pool.once('acquire', (connection) => untilWaiting(1).then(() => connection.connection.stream.destroy()))

    await t.rejects(store.update('k', { a: '1' }), /terminated/)
    await commit()

    t.same(await store.read('k'), { a: '1' })
  })

  t.test('an outage is a 503 for those who need the session, and service resumes', async (t) => {
    const { store, table } = await newStore(t)
    const { app, client } = await sessionApp(t, { store }, { timeouts: { store: 500 } })
    app.get('/private', { config: { auth: 'authenticated' } }, ok)
    const visit = (url) => status(client, url, html)
    const statuses = () => Promise.all([visit('/private'), visit('/me')])
    await client.get('/login/ann')

    await begin(t, `LOCK TABLE ${table}`)
    t.same(await statuses(), [503, 200], 'while it hangs')

    await postgres.stop()
    t.same(await statuses(), [503, 200], 'while it is down')
    t.equal(await status(app, '/login/bob'), 503)

    await postgres.start()
    t.ok(await until(async () => await visit('/private') === 200))
  })

  t.test('two processes of the example share a login through a restart, and a logout', async (t) => {
    const [one, two] = await Promise.all([0, 1].map(() => startExample(t, { DATABASE_URL: postgres.url })))
    const body = new URLSearchParams({ username: 'admin', password: 'admin-demo' })
    const login = await fetch(`${one.origin}/login`, { method: 'POST', redirect: 'manual', body })
    const headers = { cookie: login.headers.getSetCookie()[0].split(';')[0] }
    const statusOn = async ({ origin }) => (await fetch(`${origin}/admin`, { headers })).status

    await postgres.stop()
    await postgres.start()
    t.equal(await statusOn(two), 200)

    await fetch(`${two.origin}/logout`, { method: 'POST', redirect: 'manual', headers })
    t.equal(await statusOn(one), 401)

    t.match(one.output(), 'with sessions in PostgreSQL')
    t.equal(await one.stop('SIGTERM'), 0, 'closing leaves no handle open')
  })
})
