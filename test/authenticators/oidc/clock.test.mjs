import t from 'tap'
import { oidcLogin } from 'fastify-servlet/oidc'
import { now, signInAt, siteWith, startScriptedProvider } from '../../support/scripted-provider.mjs'

t.test("a provider's clock may be a minute ahead, and its ID token's expiry is exact", async (t) => {
  const { options } = await startScriptedProvider(t)
  const { client } = await siteWith(t, oidcLogin({ providers: [options] }))
  const statusWith = async (times) => (await signInAt(client, times)).statusCode

  t.equal(await statusWith({ iat: now() + 55, nbf: now() + 55 }), 302)
  t.equal(await statusWith({ nbf: now() + 120 }), 401)
  t.equal(await statusWith({ exp: now() - 1 }), 401)
})
