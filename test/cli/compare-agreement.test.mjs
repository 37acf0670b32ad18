import t from 'tap'
import { build } from '../support/app.mjs'
import { compared, write } from './compare-modules.mjs'
import { CALLERS, randomFrom, randomPair, requestTo, send, standsFor } from './compare-random.mjs'

const SEED = 3
const AREAS = 40
const TRIES = 3000

const moduleFor = (side) => `
  import servlet from 'fastify-servlet'
  import { randomPair } from '${new URL('compare-random.mjs', import.meta.url)}'
  export default async (app) => { await app.register(servlet, randomPair(${SEED}, ${AREAS})[${side}]) }`

const isRefusal = ({ statusCode }) => statusCode === 401 || statusCode === 403

t.test('on random rules, compare agrees with real requests', async (t) => {
  const file = write(t, { 'old.mjs': moduleFor(0), 'new.mjs': moduleFor(1) })
  const [oldOptions, newOptions] = randomPair(SEED, AREAS)
  const old = await build(t, oldOptions)
  const current = await build(t, newOptions)
  // It tells which requests the old side serves at all.
  const unguarded = await build(t, {
    controllers: oldOptions.controllers.map(({ mappings: [{ auth, ...mapping }] }) => ({ mappings: [mapping] }))
  })

  const { widened, narrowed, notComparable } = await compared(file('old.mjs'), file('new.mjs'))

  t.test('every request that it gives shows the difference', async (t) => {
    const isUntrue = async ({ request }, open, closed) => {
      const admits = (await send(open, request, request.as)).statusCode === 200
      return !admits || !isRefusal(await send(closed, request, request.as))
    }
    const untrue = []
    for (const change of widened) if (await isUntrue(change, current, old)) untrue.push(change)
    for (const change of narrowed) if (await isUntrue(change, old, current)) untrue.push(change)

    t.same([untrue, notComparable], [[], []])
    t.ok(widened.length > 10 && narrowed.length > 10)
  })

  t.test('no widening that a request finds is missing', async (t) => {
    const { pick } = randomFrom(SEED)
    const seen = []
    for (let tries = 0; tries < TRIES; tries++) {
      const [mapping] = pick(newOptions.controllers).mappings
      const request = requestTo(mapping, pick)
      const caller = pick(CALLERS)
      const answer = await send(current, request, caller)
      if (answer.statusCode !== 200 || !isRefusal(await send(old, request, caller))) continue
      if ((await unguarded.inject(request)).statusCode === 200) seen.push({ ...request, caller, route: answer.body })
    }

    const isListed = ({ method, route, caller }) => widened.some(({ methods, path, callers }) => {
      return path === route && methods.includes(method) && callers.some((named) => standsFor(named, caller))
    })
    t.same(seen.filter((one) => !isListed(one)), [])
    t.ok(seen.length > 10)
  })
})
