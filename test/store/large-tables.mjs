// Replays what the PostgreSQL store sends on large tables, and asks the server's counters what each statement read.
import { postgresSchema, postgresStore } from 'fastify-servlet/postgres'
import { openPool, recordQueries } from '../support/postgres.mjs'

/** A sweep reads the most: 1,000 records through two indexes, and two rows of the groups for each. */
export const MOST_ROWS_READ = 5000

const MINUTE = 60_000
const RECORD = { fields: { v: '1' }, lifetime: MINUTE, groups: ['sessions', 'sessions:new'] }

/** The older half of the sessions has expired. Each user has 20. */
const FILL = `
  INSERT INTO large (key, ordinal, expires_at, deadline, fields)
  SELECT 'session:' || md5(n::text), n, now() + (sign(n - $1::int / 2 - 0.5) + random() / 2) * interval '1 hour',
    now() + interval '1 day', jsonb_build_object('v', '1', 'n', n::text)
  FROM generate_series(1, $1::int) AS n`
const FILL_GROUPS = `
  INSERT INTO large_groups (key, name, ordinal)
  SELECT key, unnest(ARRAY['sessions', 'sessions:' || ordinal % ($1::int / 20)]), ordinal FROM large`

/** For a table these count sequential scans and their rows, and for an index its entries. */
const COUNTERS = `
  SELECT sum(pg_stat_get_xact_numscans(oid)) FILTER (WHERE relkind = 'r')::int AS scans,
    sum(pg_stat_get_xact_tuples_returned(oid))::int AS rows
  FROM pg_class WHERE relname LIKE 'large%'`

async function sessionKeys (pool, first, count) {
  const keys = "SELECT 'session:' || md5(n::text) AS key FROM generate_series($1::int, $2) AS n"
  const { rows } = await pool.query(keys, [first, first + count - 1])
  return rows.map(({ key }) => key)
}

/** Gives the query that each kind of call sends. */
async function recordCalls (t, url, size) {
  const pool = openPool(t, url, { max: 1 })
  const sent = recordQueries(pool)
  const store = postgresStore(pool, { table: 'large' })
  const live = await sessionKeys(pool, size - 99, 100)
  const calls = {
    create: () => store.create('session:new', RECORD),
    replace: () => store.create(live[0], RECORD),
    read: () => store.read(live[0]),
    'read and renew': () => store.read(live[0], MINUTE),
    'read and renew 100': () => Promise.all(live.map((key) => store.read(key, MINUTE))),
    update: () => store.update(live[0], { a: '1' }, { field: 'v', value: '1' }),
    remove: () => store.remove(live[0]),
    'list all, from the expired': () => store.list('sessions', undefined, 200),
    'list all, from the live': () => store.list('sessions', String(size * 0.75), 200),
    'list a user': () => store.list('sessions:7', undefined, 200),
    'read a counter': () => store.count('throttle:1', 0, MINUTE),
    'raise a counter': () => store.count('throttle:1', 1, MINUTE)
  }

  await calls.create()
  await pool.query('SELECT')
  const queries = { sweep: sent.at(-2) }
  for (const [name, call] of Object.entries(calls)) {
    await call()
    queries[name] = sent.at(-1)
  }
  await pool.query('DROP TABLE large, large_groups')
  await pool.end()
  return queries
}

async function costOf (pool, query) {
  const counters = async () => (await pool.query(COUNTERS)).rows[0]
  await pool.query('BEGIN')
  const before = await counters()
  const began = performance.now()
  await pool.query(query)
  const ms = Math.round(performance.now() - began)
  const after = await counters()
  await pool.query('ROLLBACK')
  return { scans: after.scans - before.scans, rowsRead: after.rows - before.rows, ms }
}

/** Gives the `scans`, `rowsRead` and `ms` of each call, under each way that the server may plan it. */
export async function costsOnLargeTables (t, { url }, size) {
  const queries = Object.entries(await recordCalls(t, url, size))
  const connect = (mode) => openPool(t, url, { max: 1, idleTimeoutMillis: 0, options: `-c plan_cache_mode=${mode}` })
  const [early, generic, custom] = ['force_generic_plan', 'force_generic_plan', 'force_custom_plan'].map(connect)
  const costs = []
  async function measure (plan, pool) {
    for (const [call, query] of queries) costs.push({ plan, call, ...await costOf(pool, query) })
  }

  await custom.query(postgresSchema({ table: 'large' }))
  for (const table of ['large', 'large_groups']) {
    await custom.query(`ALTER TABLE ${table} SET (autovacuum_enabled = off)`)
  }
  for (const [, query] of queries) await costOf(early, query)
  await custom.query(FILL, [size])
  await custom.query(FILL_GROUPS, [size])

  await measure('kept from empty tables', early)
  await measure('generic, no statistics', generic)
  await measure('custom, no statistics', custom)
  await custom.query('ANALYZE large, large_groups')
  await measure('generic', generic)
  await measure('custom', custom)
  return costs
}
