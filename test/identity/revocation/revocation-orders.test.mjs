import assert from 'node:assert/strict'
import { setImmediate } from 'node:timers/promises'
import fc from 'fast-check'
import { Redis } from 'ioredis'
import t from 'tap'
import { memoryStore } from 'fastify-servlet'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { build, deferred, server } from '../../support/app.mjs'
import { startProvider } from '../../support/identity-provider.mjs'
import { needsPostgres, openPool, startPostgres } from '../../support/postgres.mjs'
import { needsRedis, startRedis } from '../../support/programs.mjs'
import { loadAgain, wrapStore } from '../../support/sessions.mjs'
import { addWaysIn, everyWayIn, heldAfter, rightsOf, rolesIn, WAYS_IN } from '../../support/sign-in-ways.mjs'

const provider = await startProvider(t, 'staff', 'http://localhost')
const otherProcess = loadAgain()

/** Two servers on one store. During a race, the scheduler says when each call arrives and when its answer does. */
async function setUp (t, inner) {
  const world = { row: undefined, race: undefined }
  const around = (call) => world.race === undefined ? call() : world.race.delay(call)
  const findByName = async () => around(() => ({ ...world.row }))
  const store = wrapStore(inner, around)
  const app = await build(t, everyWayIn({ store, findByName, provider }))
  addWaysIn(app, findByName)
  const other = server(t)
  await other.register(otherProcess, { session: { store }, users: { findByName } })
  await Promise.all([app.ready(), other.ready()])
  return Object.assign(world, { app, other })
}

/** The change begins once `headStart` calls of the operation have come, and may get a head start in turn. */
async function race (world, scheduler, { headStart, stall }, operate, change) {
  const [mayChange, changed] = [deferred(), deferred()]
  const state = { calls: 0, hasChanged: false, endedAfter: false }
  const turn = () => scheduler.schedule(Promise.resolve())
  world.race = {
    async delay (call) {
      if (state.calls++ === headStart) {
        mayChange.resolve()
        if (stall === 'call') await changed.promise
      }
      const holdsAnswer = state.calls === headStart + 1 && stall === 'answer'
      await turn()
      const result = await call()
      await (holdsAnswer ? changed.promise : turn())
      state.endedAfter = state.hasChanged
      return result
    }
  }
  const operation = operate().finally(() => {
    state.calls = Infinity
    mayChange.resolve()
  })
  const changing = mayChange.promise.then(change).then(() => {
    state.hasChanged = true
    changed.resolve()
  })
  const letOthersQueue = (release) => setImmediate().then(release)
  const [result] = await scheduler.waitFor(Promise.all([operation, changing]), letOthersQueue)
  world.race = undefined
  return { result, ...state }
}

const CHOOSE_THEIR_ROLES = [
  'pre-authentication', 'a provider', "an application's authenticator", "an application's key, exchanged for tokens",
  "an application's sign-in route"
]

const timing = fc.record({ headStart: fc.nat(16), stall: fc.constantFrom('none', 'none', 'call', 'answer') })
const place = fc.constantFrom('app', 'other')

/** A test that runs `scenario(scheduler, when, where)` in many orders of its calls. */
function inManyOrders (t, name, numRuns, scenario) {
  const property = fc.asyncProperty(fc.scheduler(), timing, place, scenario)
  return t.test(name, async (t) => {
    await t.resolves(fc.assert(property, { seed: 12, numRuns, endOnFailure: true }))
  })
}

async function changesAreFinal (t, inner, numRuns) {
  const world = await setUp(t, inner)
  const { app } = world
  const reset = async () => {
    world.row = { name: 'ann', password: '{noop}ann-pw', roles: ['OLD'] }
    await app.servlet.sessions.revoke('ann')
  }

  for (const [way, prepare] of Object.entries(WAYS_IN)) {
    await inManyOrders(t, `nothing gained by ${way} outlives a revocation`, numRuns, async (scheduler, when, where) => {
      await reset()
      const request = await prepare(app)
      const revoke = () => world[where].servlet.sessions.revoke('ann')
      const { result, endedAfter } = await race(world, scheduler, when, () => app.inject(request), revoke)

      const held = heldAfter(request, result)
      assert.ok(result.statusCode < 500, result.body)
      assert.deepEqual(await app.servlet.sessions.list('ann'), [])
      assert.deepEqual(await rightsOf(app, held), {})
      // An access token is not stored, and no process can know what another did while an answer was on its way.
      if (endedAfter && where === 'app') assert.equal(held.accessToken, undefined)
    })

    const hasNoOldRole = `what ${way} gains during a refresh has no old role`
    await inManyOrders(t, hasNoOldRole, numRuns, async (scheduler, when, where) => {
      await reset()
      const request = await prepare(app)
      const refresh = () => {
        world.row.roles = ['NEW']
        return world[where].servlet.sessions.refresh('ann')
      }
      const { result, endedAfter } = await race(world, scheduler, when, () => app.inject(request), refresh)

      const held = heldAfter(request, result)
      const rights = Object.values(await rightsOf(app, held))
      // Roles that the application looked up by itself cannot be told from roles that it chose, so they are refused.
      const isRefused = result.statusCode === 401 && CHOOSE_THEIR_ROLES.includes(way)
      assert.ok(result.statusCode < 400 || isRefused, result.body)
      assert.deepEqual(new Set(rights.flat()), new Set(isRefused ? [] : ['NEW']))
      if (endedAfter && where === 'app' && held.accessToken) assert.deepEqual(rolesIn(held.accessToken), ['NEW'])
    })
  }

  const doesNotOutrun = 'a session that renews itself without pause does not outrun a revocation'
  await inManyOrders(t, doesNotOutrun, numRuns, async (scheduler, when, where) => {
    await reset()
    let request = await WAYS_IN['a renewal'](app)
    async function renewOften () {
      for (let round = 0; round < 6; round++) {
        const { session } = heldAfter(request, await app.inject(request))
        request = { ...request, cookies: { SESSION: session } }
      }
    }
    await race(world, scheduler, when, renewOften, () => world[where].servlet.sessions.revoke('ann'))
    assert.deepEqual(await rightsOf(app, { session: request.cookies.SESSION }), {})
  })

  await inManyOrders(t, 'of two renewals at once one stands', numRuns, async (scheduler, when) => {
    await reset()
    const request = await WAYS_IN['a renewal'](app)
    let second
    const renew = () => app.inject(request)
    const renewAgain = async () => { second = await renew() }
    const { result: first } = await race(world, scheduler, when, renew, renewAgain)

    const winners = [first, second].filter(({ statusCode }) => statusCode === 200)
    const sessions = await app.servlet.sessions.list('ann')
    assert.equal(winners.length, 1)
    assert.equal(sessions.length, 1)
    assert.deepEqual(await rightsOf(app, heldAfter(request, winners[0])), { session: ['OLD'] })
  })

  await inManyOrders(t, 'of two refreshes the later one stands', numRuns * 2, async (scheduler, when, where) => {
    await reset()
    const { cookies } = await WAYS_IN['a renewal'](app)
    const refreshTo = (role, { servlet }) => () => {
      world.row.roles = [role]
      return servlet.sessions.refresh('ann')
    }
    const early = { ...when, headStart: when.headStart % 5 }
    await race(world, scheduler, early, refreshTo('BRIEF', app), refreshTo('OLD', world[where]))

    assert.deepEqual(await rightsOf(app, { session: cookies.SESSION }), { session: ['OLD'] })
  })
}

await t.test('in memory', (t) => changesAreFinal(t, memoryStore(), 24))

await t.test('on Redis', needsRedis(), async (t) => {
  const redis = new Redis((await startRedis(t)).url).on('error', () => {})
  t.teardown(() => redis.disconnect())
  await changesAreFinal(t, redisStore(redis), 6)
})

await t.test('on PostgreSQL', needsPostgres(), async (t) => {
  const { url } = await startPostgres(t)
  await changesAreFinal(t, postgresStore(openPool(t, url)), 6)
})
