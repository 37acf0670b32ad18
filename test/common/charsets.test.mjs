import t from 'tap'
import { basic, formLogin, inMemoryUsers } from 'fastify-servlet'
import { build, ok, secret, status } from '../support/app.mjs'

const FORM = 'application/x-www-form-urlencoded'
const users = inMemoryUsers([
  { name: 'jörg', password: '{noop}grün 5€' },
  { name: 'ann', password: '{noop} 100% +x ' },
  { name: 'ken', password: '{noop}日本' },
  { name: 'odd', password: '{noop}Ã¼' }
])

async function site (t) {
  const security = { authenticators: [formLogin(), basic()] }
  const app = await build(t, { session: true, users, jwt: { secret, tokenEndpoint: true }, throttle: false, security })
  app.get('/', ok)
  const post = (url, payload, type) => app.inject({ method: 'POST', url, payload, headers: { 'content-type': type } })
  return {
    app,
    signsIn: async (payload, type = FORM) => (await post('/login', payload, type)).cookies.length > 0,
    getsToken: async (form) => (await post('/oauth/token', `grant_type=password&${form}`, FORM)).statusCode === 200
  }
}

t.test('a form is read in the charset that it names', async (t) => {
  const { signsIn } = await site(t)

  t.ok(await signsIn('username=j%F6rg&password=gr%FCn+5%80', `${FORM}; charset=ISO-8859-1`))
  t.ok(await signsIn('username=j%F6rg&password=gr%FCn+5%A4', `${FORM};Charset="iso-8859-15"`))
  t.ok(await signsIn('username=ken&password=%93%FA%96%7B&_charset_=Shift_JIS'))
  t.ok(await signsIn('username=odd&password=%C3%BC', `${FORM}; charset=ISO-8859-1`), 'although that is UTF-8 too')
  t.notOk(await signsIn('username=j%F6rg&password=gr%FCn+5%80', `${FORM}; charset=UTF-8`))
})

t.test('a form that names none is UTF-8, or else what a browser sends from an ISO-8859-1 page', async (t) => {
  const { signsIn, getsToken } = await site(t)

  t.ok(await signsIn('username=j%C3%B6rg&password=gr%C3%BCn+5%E2%82%AC'))
  t.ok(await signsIn('username=jörg&password=grün 5€'), 'as curl sends it')
  t.ok(await signsIn('username=j%F6rg&password=gr%FCn+5%80'))
  t.ok(await getsToken('username=j%F6rg&password=gr%FCn+5%80'))
  for (const charset of ['nonsense', 'utf-16']) {
    t.ok(await signsIn('username=j%C3%B6rg&password=gr%C3%BCn+5%E2%82%AC', `${FORM}; charset=${charset}`), charset)
  }
})

t.test('Basic takes UTF-8 and ISO-8859-1', async (t) => {
  const { app } = await site(t)
  const send = (text, encoding) => {
    return status(app, '/', { authorization: `Basic ${Buffer.from(text, encoding).toString('base64')}` })
  }

  t.equal(await send('jörg:grün 5€', 'utf8'), 200)
  t.equal(await send('jörg:grün 5\x80', 'latin1'), 200)
  t.equal(await send('jörg:grön 5\x80', 'latin1'), 401)
})

t.test('a typed name loses the spaces around it, and a password keeps them', async (t) => {
  const { signsIn, getsToken } = await site(t)
  const password = 'password=+100%+%2Bx+'

  t.ok(await signsIn(`username=ann+&${password}`))
  t.ok(await signsIn(`username=%C2%A0ann&${password}`))
  t.ok(await signsIn(JSON.stringify({ username: 'ann ', password: ' 100% +x ' }), 'application/json'))
  t.ok(await getsToken(`username=ann+&${password}`))
  t.notOk(await signsIn('username=ann&password=100%+%2Bx'))
})
