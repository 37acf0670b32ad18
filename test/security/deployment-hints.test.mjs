import t from 'tap'
import { formLogin } from 'fastify-servlet'
import { build, captureLog, clock, users } from '../support/app.mjs'

async function site (t, cookie, serverOptions) {
  const { logger, lines } = captureLog('warn')
  const options = { session: { cookie }, users, security: { authenticators: [formLogin()] } }
  const app = await build(t, options, { logger, ...serverOptions })
  const payload = { username: 'ann', password: 'ann-pw' }
  return { lines, signIn: (headers) => app.inject({ method: 'POST', url: '/login', payload, headers }) }
}

t.test('a refusal by the origin check logs its likely cause and cure', async (t) => {
  const host = 'shop.test'
  const cases = [
    [{ host: '127.0.0.1:3000', origin: 'http://shop.test' }, 'origin-host', /changes Host.*X-Forwarded-Host/],
    [{ host, origin: 'http://shop.test:8080' }, 'origin-host', /with the port/],
    [{ host, origin: 'https://shop.test' }, 'origin-protocol', /ends TLS.*trustProxy/],
    [{ host, origin: 'null' }, 'origin-null', /Referrer-Policy/],
    [{ host, origin: 'http://app.test', 'sec-fetch-site': 'same-site' }, 'other-origin', /trustedOrigins/]
  ]

  for (const [headers, hint, msg] of cases) {
    const { lines, signIn } = await site(t)
    const response = await signIn(headers)

    t.match(lines, [{ level: 40, hint, msg, origin: headers.origin, expected: `http://${headers.host}` }])
    t.notMatch(response.body, /proxy|trusted/i)
  }
})

t.test('a cookie that does not fit the protocol logs why', async (t) => {
  const overTls = { 'x-forwarded-proto': 'https' }
  const cases = [
    [{ secure: true }, {}, {}, ['secure-cookie-on-http']],
    [{ name: '__Host-SESSION' }, {}, overTls, ['secure-cookie-on-http']],
    [{}, {}, overTls, ['untrusted-proxy']],
    [{ secure: true }, { trustProxy: '127.0.0.1' }, overTls, []],
    [{ secure: false }, {}, overTls, []],
    [{}, {}, {}, []]
  ]

  for (const [cookie, serverOptions, headers, expected] of cases) {
    const { lines, signIn } = await site(t, cookie, serverOptions)
    await signIn(headers)

    t.same(lines.map(({ hint }) => hint), expected)
  }
})

t.test('a flood gives one short line a minute for each cause, with a count', async (t) => {
  const { lines, signIn } = await site(t)
  const advance = clock(t)

  for (let number = 0; number < 50; number++) await signIn({ origin: `http://${'a'.repeat(5000)}${number}.test` })
  await signIn({ origin: 'null' })
  advance(60_000)
  await signIn({ origin: 'http://other.test' })

  t.same(lines.map(({ hint, suppressed }) => [hint, suppressed]), [
    ['origin-host', 0], ['origin-null', 0], ['origin-host', 49]
  ])
  t.equal(lines[0].origin.length, 200)
})
