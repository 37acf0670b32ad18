import { generateKeyPairSync } from 'node:crypto'
import { runInThisContext } from 'node:vm'
import t from 'tap'
import servlet from 'fastify-servlet'
import { build, secret, server, sign, users, whoami, withToken } from '../support/app.mjs'
import { codeBlocks } from '../support/quick-start.mjs'

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })

// For each recipe of the manual: claims of the provider's shape, what they mean, and a change that must be refused.
const SHAPES = [
  {
    provider: 'Keycloak',
    claims: {
      aud: ['shop.api', 'account'],
      scope: 'openid read',
      realm_access: { roles: ['A'] },
      resource_access: { 'shop.api': { roles: ['B'] }, account: { roles: ['X'] } }
    },
    meaning: { name: 'ann', roles: ['A', 'B'], authorities: ['openid', 'read'] },
    change: { aud: 'account' }
  },
  {
    provider: 'Auth0',
    claims: {
      sub: 'auth0|1',
      aud: ['https://api.shop.example', 'https://shop.auth0.com/userinfo'],
      scope: 'read',
      'https://shop.example/roles': ['A'],
      permissions: ['read:orders']
    },
    meaning: { name: 'auth0|1', roles: ['A', 'read:orders'], authorities: ['read'] },
    change: { iss: 'https://shop.auth0.com' }
  },
  {
    provider: 'Entra ID',
    claims: {
      oid: 'object id',
      aud: '00000000-0000-0000-0000-000000000002',
      scp: 'Orders.Read Orders.Write',
      roles: ['A']
    },
    meaning: { name: 'object id', roles: ['A'], authorities: ['Orders.Read', 'Orders.Write'] },
    change: { iss: 'https://login.microsoftonline.com/another/v2.0' }
  },
  {
    provider: 'Cognito',
    claims: { token_use: 'access', client_id: 'shop-client', scope: 'read', 'cognito:groups': ['A'] },
    meaning: { name: 'ann', roles: ['A'], authorities: ['read'] },
    change: { token_use: 'id' }
  }
]

const recipes = codeBlocks('docs/providers.md', 'ts').slice(1)
const optionsOf = (recipe) => runInThisContext(recipe.replace('await app.register(servlet, ', '('))

for (const [position, { provider, claims, meaning, change }] of SHAPES.entries()) {
  t.test(`the recipe for ${provider} reads its tokens`, async (t) => {
    const { jwt } = optionsOf(recipes[position])
    const app = await build(t, { jwt: { ...jwt, publicKey: publicKey.export({ type: 'spki', format: 'pem' }) } })
    app.get('/', async ({ authentication: { name, roles, authorities } }) => ({ name, roles, authorities }))
    const issue = (more) => sign({ iss: jwt.issuer, ...claims, ...more }, { alg: 'RS256', key: privateKey })

    const accepted = await app.inject({ url: '/', headers: withToken(await issue()) })
    const changed = await app.inject({ url: '/', headers: withToken(await issue(change)) })

    t.same(accepted.json(), meaning)
    t.equal(changed.statusCode, 401)
  })
}

t.test('the sign-in route gives a token for the right password alone', async (t) => {
  const source = codeBlocks('docs/tokens.md', 'ts').find((block) => block.includes('/api/login'))
  const run = runInThisContext(`async (app, servlet, secret, users) => { ${source.replace(/<\{.*\}>/, '')} }`)
  const names = []
  const app = server(t)
  await run(app, servlet, secret, { findByName: (name) => names.push(name) && users.findByName(name) })
  app.get('/', whoami)
  const signIn = (username, password) => app.inject({ method: 'POST', url: '/api/login', body: { username, password } })

  for (const [name, password] of [['ann', 'wrong'], [['ann'], 'ann-pw'], [{ $ne: '' }, 'ann-pw'], ['ann', [7]]]) {
    t.equal((await signIn(name, password)).statusCode, 401)
  }
  t.same(names, ['ann', 'ann'], 'only text is looked up')

  const { token } = (await signIn('ann', 'ann-pw')).json()
  t.same((await app.inject({ url: '/', headers: withToken(token) })).json(), { name: 'ann', scheme: 'bearer' })
})
