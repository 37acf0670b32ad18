import { once } from 'node:events'
import { setTimeout } from 'node:timers/promises'
import t from 'tap'
import { postgresSchema, postgresStore } from 'fastify-servlet/postgres'
import { clock, until } from '../support/app.mjs'
import { needsPostgres, openPool, recordQueries, startPostgres } from '../support/postgres.mjs'
import { startProgram } from '../support/programs.mjs'
import { costsOnLargeTables, MOST_ROWS_READ } from './large-tables.mjs'

const RECORD = { fields: { a: '1' }, lifetime: 600_000, groups: ['g'] }

t.test('on a server', needsPostgres(), async (t) => {
  const postgres = await startPostgres(t)
  const admin = openPool(t, postgres.url)

  async function addExpired (table, count) {
    await admin.query(postgresSchema({ table }))
    await admin.query(`WITH added AS (
        INSERT INTO ${table} (key, expires_at, deadline, fields)
        SELECT 'old:' || n, now(), now(), '{}' FROM generate_series(1, ${count}) AS n RETURNING key, ordinal
      )
      INSERT INTO ${table}_groups SELECT key, 'g', ordinal FROM added`)
  }

  /** With one connection, this waits for a sweep that has begun. */
  async function rowsIn (pool, table) {
    const { rows } = await pool.query(`SELECT count(*)::int FROM ${table}`)
    return rows[0].count
  }

  t.test('a backlog goes 1,000 rows at a time, with its groups, and live rows stay', async (t) => {
    await addExpired('backlog', 2500)
    const pool = openPool(t, postgres.url, { max: 1 })

    await postgresStore(pool, { table: 'backlog' }).create('k', RECORD)

    t.equal(await rowsIn(pool, 'backlog'), 1501)
    await until(async () => await rowsIn(pool, 'backlog') === 1)
    t.equal(await rowsIn(pool, 'backlog_groups'), 1)
  })

  t.test('the sweep keeps up with records and counters that expire at once', async (t) => {
    const pool = openPool(t, postgres.url, { max: 1 })
    const store = postgresStore(pool, { table: 'flood' })
    const inserts = [(key) => store.create(key, { ...RECORD, lifetime: 1 }), (key) => store.count(key, 1, 1)]

    for (const insert of inserts) {
      for (let n = 0; n < 600; n++) await insert(`k:${n}`)

      t.ok(await rowsIn(pool, 'flood') < 300)
    }
  })

  t.test('where inserts are few, one sweeps if the last sweep was a minute ago', async (t) => {
    const advance = clock(t)
    const pool = openPool(t, postgres.url, { max: 1 })
    const store = postgresStore(pool, { table: 'quiet' })
    await store.create('k', RECORD)
    await rowsIn(pool, 'quiet')
    await addExpired('quiet', 5)

    await store.create('k', RECORD)
    t.equal(await rowsIn(pool, 'quiet'), 6)

    advance(60_000)
    await store.create('k', RECORD)
    t.equal(await rowsIn(pool, 'quiet'), 1)
  })

  t.test('the sweep passes a row that is locked', async (t) => {
    await addExpired('locked', 5)
    const holder = openPool(t, postgres.url, { max: 1 })
    await holder.query("BEGIN; SELECT FROM locked WHERE key = 'old:1' FOR UPDATE")
    const pool = openPool(t, postgres.url, { max: 1, lock_timeout: 1000 })

    await postgresStore(pool, { table: 'locked' }).create('k', RECORD)

    t.equal(await rowsIn(pool, 'locked'), 2)
  })

  t.test('the sweep leaves a pool alone once it has ended', async (t) => {
    await addExpired('ended', 2500)
    const pool = openPool(t, postgres.url, { max: 1 })
    await postgresStore(pool, { table: 'ended' }).create('k', RECORD)

    await pool.query('SELECT')
    await pool.end()
    const connections = t.capture(pool, 'connect', pool.connect)
    await setTimeout(300)

    t.same(connections(), [])
  })

  t.test('a backlog does not keep the process alive', async (t) => {
    await addExpired('exits', 5000)
    const script = `
      const pool = new (require('pg').Pool)({ connectionString: '${postgres.url}', allowExitOnIdle: true })
      require('fastify-servlet/postgres').postgresStore(pool, { table: 'exits' }).count('c', 1, 60000)
        .then(() => console.log('counted'))`

    const { child } = await startProgram(t, process.execPath, ['-e', script], /counted/)
    const [exitCode] = await once(child, 'exit')

    t.equal(exitCode, 0)
    t.ok(await rowsIn(admin, 'exits') > 1000)
  })

  t.test('a list goes on past expired members, a bounded number at a time', async (t) => {
    const pool = openPool(t, postgres.url)
    const sent = recordQueries(pool)
    const store = postgresStore(pool, { table: 'listed' })
    await addExpired('listed', 2500)
    await admin.query("UPDATE listed SET expires_at = 'infinity' WHERE key IN ('old:1000', 'old:1001', 'old:2500')")
    await store.read('k')
    sent.length = 0

    const pages = [await store.list('g', undefined, 10)]
    while (pages.at(-1).next !== undefined) pages.push(await store.list('g', pages.at(-1).next, 10))

    t.same(pages.map(({ records }) => records.map(({ key }) => key)), [['old:1000'], ['old:1001'], ['old:2500']])
    t.equal(sent.length, 3)
  })

  // `npm run soak` does this with a million.
  t.test('with 100,000 records, no statement scans a table or reads much of an index', async (t) => {
    const costs = await costsOnLargeTables(t, postgres, 100_000)

    t.same(costs.filter(({ scans, rowsRead }) => scans > 0 || rowsRead > MOST_ROWS_READ), [])
    t.ok(costs.filter(({ call }) => call === 'sweep').every(({ rowsRead }) => rowsRead >= 1000), 'the counters count')
  })
})
