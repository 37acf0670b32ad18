import swagger from '@fastify/swagger'
import t from 'tap'
import servlet, { basic, bearer } from 'fastify-servlet'
import { build, secret, server, sign, status, users, withPassword } from '../support/app.mjs'

const token = await sign({})

async function accepting (t, ...authenticators) {
  const app = await build(t, { jwt: { secret }, session: true, users, security: { authenticators } })
  app.all('/', async (request) => ({ token: request.accessToken() }))
  return app
}

const SENT = {
  bearer: { authorization: `Bearer ${token}` },
  word: { authorization: `tOKEN ${token}` },
  longerWord: { authorization: `Tokens ${token}` },
  bare: { authorization: token },
  other: { 'x-auth': token },
  otherWithWord: { 'x-auth': `Token ${token}` }
}

const PLACES = [
  [{}, 'bearer'],
  [{ scheme: 'Token' }, 'word'],
  [{ header: 'Authorization' }, 'bare'],
  [{ header: 'Authorization', scheme: 'Bearer' }, 'bearer'],
  [{ header: 'X-Auth' }, 'other'],
  [{ header: 'X-Auth', scheme: 'Token' }, 'otherWithWord']
]

for (const [options, expected] of PLACES) {
  t.test(`bearer(${JSON.stringify(options)}) takes the token from one place`, async (t) => {
    const app = await accepting(t, bearer(options))
    const accepted = []

    for (const [name, headers] of Object.entries(SENT)) {
      const response = await app.inject({ url: '/', headers })
      if (response.statusCode !== 401) accepted.push([name, response.json().token])
    }

    t.same(accepted, [[expected, token]])
  })
}

t.test('the challenge names the scheme', async (t) => {
  const app = await accepting(t, bearer({ scheme: 'Token' }))

  const refused = await app.inject({ url: '/', headers: { authorization: 'Token nonsense' } })

  t.match(refused.headers['www-authenticate'], /^Token realm="api", error="invalid_token"/)
})

t.test('several stand side by side, and leave Basic alone', async (t) => {
  const app = await accepting(t, bearer({ header: 'authorization' }), bearer({ header: 'x-auth' }), bearer(), basic())

  for (const headers of [SENT.bare, SENT.other, { ...SENT.bearer, 'x-auth': '' }, withPassword('ann', 'ann-pw')]) {
    t.equal(await status(app, '/', headers), 200)
  }
})

t.test('a token in another header passes the CSRF check, and explain agrees', async (t) => {
  const app = await accepting(t, bearer({ header: 'X-Auth' }))
  const headers = { ...SENT.other, origin: 'https://elsewhere.example' }

  t.equal(await status(app, '/', headers, 'POST'), 200)
  t.equal((await app.servlet.explain({ method: 'POST', url: '/', headers, as: 'ann' })).allowed, true)
})

t.test("the API document names each route's header", async (t) => {
  const app = server(t)
  await app.register(swagger, { openapi: {} })
  const security = [{ path: '/usual' }, { authenticators: [bearer({ header: 'X-Auth' })] }]
  await app.register(servlet, { jwt: { secret }, security })
  for (const path of ['/usual', '/other']) app.get(path, async () => 'ok')
  await app.ready()

  const { components: { securitySchemes }, paths } = app.swagger()
  const schemeOf = (path) => securitySchemes[Object.keys(paths[path].get.security[0])]

  t.match(schemeOf('/usual'), { type: 'http', scheme: 'bearer' })
  t.same(schemeOf('/other'), { type: 'apiKey', in: 'header', name: 'X-Auth' })
})

t.test('a mistaken name is refused', async (t) => {
  for (const options of [{ scheme: 'Token ' }, { scheme: '' }, { header: 'x auth' }, { header: 7 }]) {
    t.throws(() => bearer(options), { code: 'FST_SERVLET_INVALID_DECLARATION' })
  }
})
