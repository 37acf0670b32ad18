import { readFileSync } from 'node:fs'
import pg from 'pg'
import t from 'tap'
import { postgresSchema, postgresStore } from 'fastify-servlet/postgres'
import { needsPostgres, openPool, startPostgres } from '../support/postgres.mjs'

const RECORD = { fields: { a: '1' }, lifetime: 60_000, groups: ['g'] }
const REFUSED = { code: 'FST_SERVLET_INVALID_DECLARATION' }

t.test('anything but a pool is refused', async (t) => {
  for (const wrong of [undefined, 'postgres://localhost', new pg.Client()]) {
    t.throws(() => postgresStore(wrong), { ...REFUSED, message: /expected a Pool/ })
  }
})

t.test('a name that is not plain, or that PostgreSQL would cut off, is refused', async (t) => {
  const names = ['', 'a"; DROP TABLE b; --', 'a b', 'a.b.c', '.a', 'é', 'a\n', 'a'.repeat(51), `${'s'.repeat(64)}.a`, 1]

  for (const table of names) {
    t.throws(() => postgresStore(new pg.Pool(), { table }), { ...REFUSED, message: /'table' must be/ })
    t.throws(() => postgresSchema({ table }), REFUSED)
  }
  t.throws(() => postgresSchema({ tabel: 'a' }), /Did you mean 'table'/)
})

t.test('the manual shows the SQL as it is', async (t) => {
  t.match(readFileSync(new URL('../../docs/stores.md', import.meta.url), 'utf8'), postgresSchema())
})

t.test('on a server', needsPostgres(), async (t) => {
  const { url } = await startPostgres(t)
  const admin = openPool(t, url)

  t.test('stores that start at once, each with its own pool, all find the tables', async (t) => {
    const isolations = ['read\\ committed', 'repeatable\\ read', 'serializable']
    const pools = [...isolations, ...isolations].map((level) => {
      return openPool(t, url, { options: `-c default_transaction_isolation=${level}` })
    })

    for (const table of ['race1', 'race2', 'race3']) {
      const stores = pools.map((pool) => postgresStore(pool, { table }))
      await Promise.all(stores.map((store, n) => store.create(`k:${n}`, RECORD)))

      const { records } = await stores[0].list('g', undefined, 10)
      t.equal(records.length, pools.length)
    }
  })

  t.test('a name may be a keyword, or the longest in a schema, and keeps its case', async (t) => {
    const longest = 'T'.repeat(50)
    await admin.query('CREATE SCHEMA "My-App"')

    for (const table of ['user', `My-App.${longest}`]) await postgresStore(admin, { table }).create('k', RECORD)

    const { rows } = await admin.query(`SELECT key FROM "user" UNION ALL SELECT key FROM "My-App"."${longest}_groups"`)
    const indexes = await admin.query("SELECT indexname FROM pg_indexes WHERE schemaname = 'My-App'")
    t.same(rows, [{ key: 'k' }, { key: 'k' }])
    t.ok(indexes.rows.some(({ indexname }) => indexname === `${longest}_groups_order`))
  })

  t.test('a role that may not create fails until the migration has run, and then works', async (t) => {
    await admin.query('CREATE ROLE shop LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC')
    const store = postgresStore(openPool(t, url.replace('postgres@', 'shop@')))
    await t.rejects(store.read('k'), /permission denied for schema public/)

    await admin.query(postgresSchema())
    await admin.query('GRANT SELECT, INSERT, UPDATE, DELETE ON servlet_store, servlet_store_groups TO shop')
    await store.create('k', RECORD)

    t.same(await store.list('g', undefined, 10), { records: [{ key: 'k', fields: { a: '1' } }], next: undefined })
    t.same(await store.remove('k'), { a: '1' })
  })

  t.test('the migration leaves tables that the store has made as they are', async (t) => {
    const store = postgresStore(admin, { table: 'early' })
    await store.create('k', RECORD)

    await admin.query(postgresSchema({ table: 'early' }))

    t.same(await store.read('k'), { a: '1' })
  })

  t.test("tables of another format, and somebody else's, are refused by name", async (t) => {
    await admin.query(postgresSchema({ table: 'newer' }).replace('format 1', 'format 2'))
    await admin.query('CREATE TABLE orders (id int)')

    await t.rejects(postgresStore(admin, { table: 'newer' }).read('k'), /"newer" is of an unknown format.*format 2/)
    await t.rejects(postgresStore(admin, { table: 'orders' }).read('k'), /"orders" is of an unknown format/)
  })

  t.test('tables that are dropped are made again, by whichever store comes first', async (t) => {
    const stores = Array.from({ length: 4 }, () => postgresStore(openPool(t, url, { max: 1 }), { table: 'dropped' }))
    const readByAll = () => Promise.all(stores.map((store) => store.read('k')))
    await stores[0].create('k', RECORD)
    await readByAll()

    await admin.query('DROP TABLE dropped, dropped_groups')

    t.same(await readByAll(), [null, null, null, null])
    await t.resolves(stores[0].create('k', RECORD))
  })

  t.test('records whose groups were dropped are not served, since no revocation could find them', async (t) => {
    const store = postgresStore(openPool(t, url, { max: 1 }), { table: 'half' })
    await store.create('k', RECORD)

    await admin.query('DROP TABLE half_groups')

    await t.rejects(store.list('g', undefined, 10), /Only one of the tables/)
    await t.rejects(store.read('k'), /Only one of the tables/)
  })
})
