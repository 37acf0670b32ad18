import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import t from 'tap'
import { basic } from 'fastify-servlet'
import { ldapUsers } from 'fastify-servlet/ldap'
import { build, captureLog, ok, status, until, withPassword } from '../../support/app.mjs'
import { freePort } from '../../support/programs.mjs'
import { needsSlapd, optionsFor, person, SEARCHER, startSlapd, unit } from '../../support/slapd.mjs'

const ENTRIES = [unit('people'), unit('groups'), SEARCHER, person('Ann', 'ann')]

async function site (t, directory, more) {
  const log = captureLog()
  const users = ldapUsers(optionsFor(directory, more))
  const app = await build(t, { users, security: { authenticators: [basic()] } }, { logger: log.logger })
  app.get('/', ok)
  return { log, signIn: () => status(app, '/', withPassword('ann', 'ann-pw')) }
}

/** Stands in front of the directory, and notes what clients send. `onAnswer` may pass an answer on, or do otherwise. */
async function wiretap (t, { url }, onAnswer = (chunk, client) => client.write(chunk)) {
  const tap = { sent: '', open: 0, connections: 0 }
  const proxy = createServer((client) => {
    const upstream = connect(new URL(url).port, '127.0.0.1').on('error', () => {})
    let answers = 0
    tap.open++
    tap.connections++
    client.on('data', (chunk) => { tap.sent += chunk.toString('latin1') }).on('error', () => {}).pipe(upstream)
    client.on('close', () => {
      tap.open--
      upstream.destroy()
    })
    upstream.on('data', (chunk) => onAnswer(chunk, client, ++answers))
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.teardown(() => proxy.close())
  return Object.assign(tap, { url: `ldap://127.0.0.1:${proxy.address().port}` })
}

t.test('against slapd', needsSlapd(), async (t) => {
  const directory = await startSlapd(t, ENTRIES)
  const tls = { ca: directory.ca }
  const statusWith = async (t, place, more) => (await site(t, place, more)).signIn()

  await t.test('LDAPS and StartTLS check the certificate and the name on it', async (t) => {
    for (const [url, startTls] of [[directory.secureUrl], [directory.url, true]]) {
      t.equal(await statusWith(t, { url }, { startTls, tls }), 200)
      t.equal(await statusWith(t, { url }, { startTls }), 503, 'an unknown authority')
      const byName = { url: url.replace('127.0.0.1', 'localhost') }
      t.equal(await statusWith(t, byName, { startTls, tls }), 503, 'another name')
    }
  })

  await t.test('with StartTLS no password is on the wire, and no connection stays open', async (t) => {
    const [plain, secured] = [await wiretap(t, directory), await wiretap(t, directory)]

    t.same([await statusWith(t, plain, { tls }), await statusWith(t, secured, { startTls: true, tls })], [200, 200])
    t.match(plain.sent, 'ann-pw')
    t.notMatch(secured.sent, '-pw')
    t.ok(await until(() => plain.open + secured.open === 0))
  })

  await t.test('StartTLS is the default for a host that does not read as loopback', async (t) => {
    const tap = await wiretap(t, directory)

    await statusWith(t, { url: tap.url.replace('127.0.0.1', '127.1') })

    t.match(tap.sent, '1.3.6.1.4.1.1466.20037')
    t.notMatch(tap.sent, '-pw')
  })

  await t.test('a server that falls silent, in the handshake too, is a 503 and is hung up on', async (t) => {
    for (const startTls of [false, true]) {
      const tap = await wiretap(t, directory, (chunk, client, count) => count === 1 && client.write(chunk))
      const { signIn, log } = await site(t, tap, { startTls, tls, timeout: 300 })

      t.equal(await signIn(), 503)
      t.match(log.text(), '300 ms')
      t.ok(await until(() => tap.open === 0))
    }
  })

  await t.test('a connection that breaks midway is not taken up again as nobody', async (t) => {
    const tap = await wiretap(t, directory, (chunk, client) => client.end(chunk))

    t.equal(await statusWith(t, tap), 503)
    t.equal(tap.connections, 1)
  })

  await t.test("a searcher's wrong password is a 503 that the log explains, and is tried at one server", async (t) => {
    const second = await wiretap(t, directory)
    const { signIn, log } = await site(t, { url: [directory.url, second.url] }, { bindPassword: 'outdated-pw' })

    t.equal(await signIn(), 503)
    t.match(log.text(), 'InvalidCredentialsError')
    t.notMatch(log.text(), '-pw')
    t.equal(second.connections, 0)
  })

  await t.test('of several servers the next is tried, and then comes first', async (t) => {
    const silent = await wiretap(t, directory, () => {})
    const url = [`ldap://127.0.0.1:${await freePort()}`, silent.url, directory.url]
    const { signIn } = await site(t, { url }, { timeout: 500 })

    t.same([await signIn(), await signIn(), silent.connections], [200, 200, 1])
  })

  await t.test('a directory that is down is a 503 that locks nobody out, and serves once it is back', async (t) => {
    const { signIn } = await site(t, directory)
    t.equal(await signIn(), 200)

    await directory.stop()
    for (let tries = 0; tries < 6; tries++) t.equal(await signIn(), 503)
    await directory.start()

    t.equal(await signIn(), 200)
  })
})
