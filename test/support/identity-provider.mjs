import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import Provider from 'oidc-provider'
import { withPassword } from './app.mjs'

const API = 'https://api.example'
const CLIENT = { clientId: 'shop', clientSecret: 'the client secret' }
const EXPIRING = ['Session', 'Interaction', 'Grant', 'IdToken', 'AccessToken', 'RefreshToken', 'ClientCredentials']
const SIGN_IN_PAGE = '<form><input name="account"><button>Continue</button><button name="cancel">Cancel</button></form>'
const END_SESSION_BUTTON = '<button form="op.logoutForm" name="logout" value="yes">End session</button>'

function newSigningKey () {
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })
  return privateKey.export({ format: 'jwk' })
}

function findAccount (context, accountId) {
  const claims = () => ({ sub: accountId, email: `${accountId}@example.com`, roles: 'Helpdesk Admin' })
  return { accountId, claims }
}

function configuration (name, appOrigin, keys, client) {
  return {
    jwks: { keys },
    clients: [{
      client_id: CLIENT.clientId,
      client_secret: CLIENT.clientSecret,
      grant_types: ['authorization_code', 'client_credentials', 'refresh_token'],
      redirect_uris: [`${appOrigin}/login/oauth2/code/${name}`],
      post_logout_redirect_uris: [`${appOrigin}/login?logout`],
      ...client
    }],
    cookies: { keys: ['cookie key'], names: { session: `${name}_session` } },
    claims: { email: ['email'], roles: ['roles'] },
    pkce: { required: () => true },
    ttl: Object.fromEntries(EXPIRING.map((kind) => [kind, 600])),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    findAccount,
    renderError: (context, out) => { context.body = JSON.stringify(out) },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      backchannelLogout: { enabled: true },
      introspection: { enabled: true },
      revocation: { enabled: true },
      resourceIndicators: {
        enabled: true,
        getResourceServerInfo (context, audience) {
          return { scope: 'read', audience, accessTokenFormat: audience === API ? 'jwt' : 'opaque' }
        }
      },
      rpInitiatedLogout: {
        logoutSource: (context, form) => { context.body = `<!doctype html>${form}${END_SESSION_BUTTON}` }
      }
    }
  }
}

/** Shows the sign-in page, or acts on what was entered there. */
async function interact (provider, request, response) {
  const finish = (result) => provider.interactionFinished(request, response, result)
  const answer = new URL(request.url, provider.issuer).searchParams
  if (answer.has('cancel')) return finish({ error: 'access_denied', error_description: '<b>Cancelled</b>' })

  const accountId = answer.get('account')
  if (accountId === null) return response.setHeader('content-type', 'text/html').end(SIGN_IN_PAGE)

  const grant = new provider.Grant({ accountId, clientId: CLIENT.clientId })
  grant.addOIDCScope('openid email profile roles')
  const grantId = await grant.save()
  return finish({ login: { accountId }, consent: { grantId } })
}

async function accessTokenFrom (issuer, resource) {
  const headers = withPassword(CLIENT.clientId, CLIENT.clientSecret)
  const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'read', resource })
  const response = await fetch(`${issuer}/token`, { method: 'POST', body, headers })
  return (await response.json()).access_token
}

/** A real oidc-provider on loopback, with a sign-in page that loads nothing from elsewhere. `client` registers more. */
export async function startProvider (t, name, appOrigin, client = {}) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const issuer = `http://127.0.0.1:${server.address().port}`
  let keys = []
  let provider

  function rotateKeys (keepOld) {
    keys = keepOld ? [newSigningKey(), ...keys] : [newSigningKey()]
    provider = new Provider(issuer, configuration(name, appOrigin, keys, client))
  }

  rotateKeys()
  server.on('request', (request, response) => {
    if (request.url.startsWith('/interaction/')) return interact(provider, request, response)
    return provider.callback()(request, response)
  })
  return {
    rotateKeys,
    audience: API,
    options: { name, issuer, ...CLIENT },
    accessToken: (resource = API) => accessTokenFrom(issuer, resource)
  }
}

/** Begins a sign-in at the provider 'staff', and gives the path that it sends the browser back to. */
export async function callbackFor (client, tamper) {
  const start = await client.get('/oauth2/authorization/staff')
  return callbackAfter(start, tamper)
}

/** Walks the provider's pages by hand from the redirect `start`, and gives the path of the callback. */
export async function callbackAfter (start, tamper = () => {}) {
  let url = new URL(start.headers.location)
  tamper(url.searchParams)
  const jar = new Map()
  while (url.hostname !== 'localhost') {
    if (url.pathname.startsWith('/interaction/')) url.search = 'account=ann'
    const response = await fetch(url, { redirect: 'manual', headers: { cookie: [...jar.values()].join('; ') } })
    for (const cookie of response.headers.getSetCookie()) jar.set(cookie.split('=')[0], cookie.split(';')[0])
    url = new URL(response.headers.get('location'), url)
  }
  return url.pathname + url.search
}
