import t from 'tap'
import { build, startUpError, status, until } from '../support/app.mjs'

/** An application with the interceptors a and b, which note each call in `seen`. `second` replaces parts of b. */
async function traced (t, second = {}) {
  const seen = []
  const tracing = (name) => ({
    name,
    exclude: '/skipped',
    async preHandle (request) {
      seen.push(`pre ${name} ${typeof request.query.n}`)
    },
    async postHandle (request, reply, result) {
      seen.push(`post ${name}`)
      return { [name]: result }
    },
    afterCompletion (request, reply, error) {
      seen.push(`after ${name} ${error?.message}`)
    }
  })
  async function handler () {
    seen.push('handler')
    return 1
  }
  const schema = { querystring: { type: 'object', properties: { n: { type: 'integer' } } } }

  const app = await build(t, { interceptors: [tracing('a'), { ...tracing('b'), ...second }] })
  app.addController({
    mappings: [
      { path: ['/ok', '/skipped'], schema, handler },
      { path: '/fail', handler: () => { throw new Error('broken') } }
    ]
  })
  app.get('/plain', (request, reply) => { reply.send(2) })
  return { app, seen }
}

t.test('interceptors surround the handler after validation, and unwind in reverse', async (t) => {
  const { app, seen } = await traced(t)

  const response = await app.inject('/ok?n=1')
  t.same(response.json(), { a: { b: 1 } })
  await until(() => seen.length === 7)
  t.same(seen.splice(0), [
    'pre a number',
    'pre b number',
    'handler',
    'post b',
    'post a',
    'after b undefined',
    'after a undefined'
  ])

  t.equal(await status(app, '/ok?n=x'), 400)
  t.equal(await status(app, '/missing'), 404)
  t.equal(await status(app, '/skipped'), 200)
  t.same(seen, ['handler'])

  const plain = await app.inject('/plain')
  t.same(plain.json(), { a: { b: 2 } }, 'on a plain route that sends for itself too')
})

t.test('an error skips postHandle and reaches afterCompletion', async (t) => {
  const { app, seen } = await traced(t)

  t.equal(await status(app, '/fail'), 500)

  await until(() => seen.length === 4)
  t.same(seen.slice(2), ['after b broken', 'after a broken'])
})

t.test('preHandle stops the request by answering or by returning false', async (t) => {
  const cases = [
    [() => false, 403],
    [async (request, reply) => { reply.code(418).send() }, 418]
  ]
  for (const [preHandle, expected] of cases) {
    const { app, seen } = await traced(t, { preHandle })

    t.equal(await status(app, '/ok'), expected)

    await until(() => seen.length === 2)
    t.match(seen, ['pre a', 'after a'])
  }
})

t.test('postHandle may keep the result, or fail', async (t) => {
  const keeping = await traced(t, { postHandle: async (request, reply) => reply.header('x-seen', 'yes') })
  const kept = await keeping.app.inject('/ok')
  t.match(kept, { body: '{"a":1}', headers: { 'x-seen': 'yes' } })

  const failing = await traced(t, {
    postHandle: () => { throw new Error('late') },
    afterCompletion: () => { throw new Error('only logged') }
  })
  const failed = await failing.app.inject('/ok')
  t.match(failed.json(), { statusCode: 500, message: 'late' })
})

t.test('an interceptor that does nothing stops start-up', async (t) => {
  const misspelt = await startUpError({ interceptors: [{ name: 'i', prehandle () {} }] })
  const empty = await startUpError({ interceptors: [{ name: 'i' }] })

  t.match(misspelt, { message: "Did you mean 'preHandle'" })
  t.match(empty, { message: 'does nothing' })
})
