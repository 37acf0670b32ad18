import { basic, bearer, formLogin, preAuthenticated, rememberMe } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { ok, open, secret, withPassword } from './app.mjs'
import { callbackAfter } from './identity-provider.mjs'
import { cookiesOf } from './sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }

/** The options of an application with every way to gain a session or a token. Each asks `findByName` for the user. */
export function everyWayIn ({ store, findByName, provider }) {
  const ownAuthenticator = {
    name: 'key',
    async authenticate (request) {
      const key = request.headers['x-key']
      if (key === undefined) return null
      const user = await findByName('ann')
      return key === 'login' ? request.server.servlet.toolkit.login(request, user, 'key') : user
    }
  }
  const user = () => findByName('ann')
  const authenticators = [
    bearer(), basic(), ownAuthenticator, formLogin(), rememberMe(),
    preAuthenticated({ header: 'x-ticket', verify: user, session: true }),
    ...(provider ? [oidcLogin({ providers: [provider.options], origin: 'http://localhost', user })] : [])
  ]
  return {
    session: { store },
    users: { findByName },
    jwt: { secret, tokenEndpoint: true },
    security: { authenticators }
  }
}

export function addWaysIn (app, findByName) {
  const { tokens, toolkit } = app.servlet
  const callerOf = ({ authentication: { name, roles } }) => ({ name, roles })
  app.get('/roles', async (request) => request.authentication.roles)
  app.route({ method: ['GET', 'POST'], url: '/renew', handler: (request) => request.login(callerOf(request)).then(ok) })
  app.post('/out-and-in', async (request) => {
    const user = callerOf(request)
    await request.logout()
    return ok(await request.login(user))
  })
  app.post('/own-login', open, async (request) => {
    const user = await findByName('ann')
    return ok(await request.login(user))
  })
  app.get('/own-login', open, async (request) => {
    const user = await toolkit.findUser('ann', request)
    return ok(await request.login(user))
  })
  app.post('/own-token', open, async (request) => {
    const user = await toolkit.checkPassword('ann', 'ann-pw', request)
    return tokens.issue({ ...user })
  })
  app.post('/exchange', async (request) => tokens.issue(callerOf(request)))
}

const post = (url, more) => ({ method: 'POST', url, ...more })

async function signIn (app, fields) {
  const response = await app.inject(post('/login', { payload: { ...PASSWORD, ...fields } }))
  return cookiesOf(response)
}

/** Each does what must come first, and gives the request that gains the session or the token. */
export const WAYS_IN = {
  'a password': async () => post('/login', { payload: { ...PASSWORD, 'remember-me': 'on' } }),
  'a renewal': async (app) => post('/renew', { cookies: await signIn(app) }),
  'a renewal by GET': async (app) => ({ url: '/renew', cookies: await signIn(app) }),
  'a logout and a login in one request': async (app) => post('/out-and-in', { cookies: await signIn(app) }),
  'remember-me': async (app) => {
    const { SESSION, ...cookies } = await signIn(app, { 'remember-me': 'on' })
    return { url: '/roles', cookies }
  },
  'pre-authentication': async () => ({ url: '/roles', headers: { 'x-ticket': 'ticket' } }),
  'a provider': async (app) => {
    const start = await testClient(app).get('/oauth2/authorization/staff')
    return { url: await callbackAfter(start), cookies: cookiesOf(start) }
  },
  'the password grant': async () => post('/oauth/token', { payload: { grant_type: 'password', ...PASSWORD } }),
  'the refresh grant': async (app) => {
    // With the account's roles, since on a busy machine the refresh of the round before may seem to overlap this.
    const { refreshToken } = await app.servlet.tokens.issue({ name: 'ann', roles: ['OLD'] })
    return post('/oauth/token', { payload: { grant_type: 'refresh_token', refresh_token: refreshToken } })
  },
  "an application's authenticator": async () => ({ url: '/roles', headers: { 'x-key': 'login' } }),
  "an application's key, exchanged for tokens": async () => post('/exchange', { headers: { 'x-key': 'key' } }),
  'Basic, exchanged for tokens': async () => post('/exchange', { headers: withPassword('ann', 'ann-pw') }),
  'a session, exchanged for tokens': async (app) => post('/exchange', { cookies: await signIn(app) }),
  "an application's sign-in route": async () => post('/own-login'),
  "an application's sign-in route by GET": async () => ({ url: '/own-login' }),
  "an application's token route": async () => post('/own-token')
}

/** What a client holds after the request: the cookies that it still has, and any tokens. */
export function heldAfter (request, response) {
  const cleared = response.cookies.map(({ name }) => name)
  const kept = Object.entries(request.cookies ?? {}).filter(([name]) => !cleared.includes(name))
  const { SESSION: session, 'remember-me': remembered } = { ...Object.fromEntries(kept), ...cookiesOf(response) }
  const body = response.body.startsWith('{') ? response.json() : {}
  const accessToken = body.accessToken ?? body.access_token
  const refreshToken = body.refreshToken ?? body.refresh_token
  return { session, remembered, accessToken, refreshToken }
}

/** The roles that each of those credentials gives now. One that gives nothing is left out. */
export async function rightsOf (app, { session, remembered, refreshToken }) {
  const rolesBy = async (cookies) => {
    const response = await app.inject({ url: '/roles', cookies })
    return response.statusCode === 200 ? response.json() : undefined
  }
  const refreshed = refreshToken && await app.servlet.tokens.refresh(refreshToken).catch(() => undefined)
  const rights = {
    session: session && await rolesBy({ SESSION: session }),
    remembered: remembered && await rolesBy({ 'remember-me': remembered }),
    refreshToken: refreshed && rolesIn(refreshed.accessToken)
  }
  return Object.fromEntries(Object.entries(rights).filter(([, roles]) => roles !== undefined))
}

export function rolesIn (accessToken) {
  return JSON.parse(Buffer.from(accessToken.split('.')[1], 'base64url')).roles
}
