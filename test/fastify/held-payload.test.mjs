import { PassThrough, Stream } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { build, listen, until } from '../support/app.mjs'

async function holdBriefly (request, reply, next) {
  await next()
  await sleep(10)
}

const WAYS_TO_HOLD = {
  'a filter': { filters: [{ name: 'f', urlPatterns: '/*', handler: holdBriefly }] },
  postHandle: { interceptors: [{ name: 'i', postHandle: () => sleep(10) }] }
}

/** A stream of the first generation, as `through` and `JSONStream` make them: it has no buffer. */
const oldStream = () => Object.assign(new Stream(), { readable: true })

for (const [holder, options] of Object.entries(WAYS_TO_HOLD)) {
  t.test(`a stream loses no data while ${holder} holds it`, async (t) => {
    const app = await build(t, options)
    app.get('/old', (request, reply) => {
      const stream = oldStream()
      reply.send(stream)
      stream.emit('data', 'whole')
      stream.emit('end')
    })
    app.get('/flowing', (request, reply) => {
      const stream = new PassThrough().on('data', () => {})
      reply.send(stream)
      stream.end('whole')
    })
    const origin = await listen(app)

    for (const path of ['/old', '/flowing']) {
      const response = await fetch(origin + path)

      t.equal(await response.text(), 'whole', path)
    }
  })

  t.test(`an error that a stream emits while ${holder} holds it becomes the response`, async (t) => {
    const app = await build(t, options)
    app.get('/:kind', (request, reply) => {
      const stream = request.params.kind === 'old' ? oldStream() : new PassThrough()
      reply.send(stream)
      stream.emit('error', Object.assign(new Error('gone'), { statusCode: 410 }))
    })

    for (const url of ['/old', '/new']) t.match(await app.inject(url), { statusCode: 410, body: /gone/ }, url)
  })
}

t.test('a stream that an error replaces is destroyed', async (t) => {
  const failing = () => { throw new Error('late') }
  const holders = [
    { filters: [{ name: 'f', urlPatterns: '/*', handler: (request, reply, next) => next().then(failing) }] },
    { interceptors: [{ name: 'i', postHandle: failing }] }
  ]
  for (const options of holders) {
    let destroyed = false
    const app = await build(t, options)
    app.get('/', () => Object.assign(oldStream(), { destroy () { destroyed = true } }))

    const response = await app.inject('/')

    t.equal(response.statusCode, 500)
    t.ok(await until(() => destroyed))
  }
})
