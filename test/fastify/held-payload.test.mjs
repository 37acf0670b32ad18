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

t.test('a stream that was flowing flows for whoever listens to it during a hold, or after', async (t) => {
  let seen
  const readers = {
    data: (stream) => new Promise((resolve) => stream.on('data', resolve)),
    end: (stream) => new Promise((resolve) => stream.on('end', () => resolve(seen)))
  }
  const read = (request, reply, stream) => readers[request.query.event](stream)
  const interceptors = [{ name: 'i', path: '/during', postHandle: read }]
  const app = await build(t, { ...WAYS_TO_HOLD['a filter'], interceptors })
  function handler (request, reply) {
    const stream = new PassThrough().on('data', (chunk) => { seen = chunk })
    setTimeout(() => stream.end('whole'), 30)
    reply.send(stream)
  }
  app.get('/during', handler).get('/after', { onSend: read }, handler)

  for (const url of ['/during?event=data', '/during?event=end', '/after?event=data', '/after?event=end']) {
    t.match(await app.inject(url), { body: 'whole' }, url)
  }
})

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
