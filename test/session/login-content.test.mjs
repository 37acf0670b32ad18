import t from 'tap'
import { memoryStore } from 'fastify-servlet'
import { attributeOf, nameOf, sessionApp, spyOn } from '../support/sessions.mjs'

async function site (t, content) {
  const { calls, store } = spyOn(memoryStore())
  const { app, client } = await sessionApp(t, { store })
  const { toolkit } = app.servlet
  app.get('/in', (request) => toolkit.login(request, { name: 'ann' }, 'own', content))
  app.get('/secret', async (request) => ({ text: (await toolkit.sessions.secretOf(request))?.text }))
  const secretOf = async (cookies) => (await client.inject({ url: '/secret', cookies })).json().text
  return { app, client, toolkit, store, calls, secretOf }
}

t.test("a login's attributes are in the session's first write, over those that it carries on", async (t) => {
  const { client, calls } = await site(t, { attributes: { plan: 'gold', trial: undefined } })
  for (const key of ['plan', 'trial', 'cart']) await client.get(`/set/${key}/old`)
  calls.length = 0

  await client.get('/in')

  t.same(calls.map(([method]) => method).filter((method) => method !== 'read'), ['create', 'remove'])
  t.same(await Promise.all(['plan', 'trial', 'cart'].map((key) => attributeOf(client, key))), ['gold', null, 'old'])
})

t.test('a login that is not confirmed leaves the session before it as it was', async (t) => {
  const { app, client } = await site(t, { confirm: () => Promise.reject(new Error('No')) })
  await client.get('/login/bob')

  t.equal((await client.get('/in')).statusCode, 500)
  t.equal(await nameOf(client), 'bob')
  t.same(await app.servlet.sessions.list('ann'), [])
})

t.test("groups and the secret pass to the same user's next session, and not to another's", async (t) => {
  for (const [name, secret, afterwards] of [['ann', 'text', null], ['bob', undefined, 'bob']]) {
    const { client, toolkit, secretOf } = await site(t, { groups: ['own:1'], secret: 'text' })
    await client.get('/in')

    await client.get(`/login/${name}`)
    t.equal(await secretOf(), secret)
    await toolkit.sessions.end('own:1')
    t.equal(await nameOf(client), afterwards)
  }
})

t.test('a secret that is damaged, or copied from another session, counts as absent', async (t) => {
  const { client, store, secretOf } = await site(t, { secret: 'text' })
  await client.get('/in')
  client.forget('SESSION')
  await client.get('/in')
  const [{ fields: { sealed: others } }, { key, fields: { sealed } }] = store.list('sessions', undefined, 2).records

  for (const changed of [others, sealed.slice(0, -4), sealed.replace('v1.', 'v2.'), 'v1.']) {
    store.update(key, { sealed: changed })
    t.equal(await secretOf(), undefined)
  }
  store.update(key, { sealed })
  t.equal(await secretOf(), 'text')
})
