import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import Provider from 'oidc-provider'

const API = 'https://api.example'

/** A real oidc-provider on loopback, with a sign-in page that loads nothing from elsewhere. */
export async function startProvider (t, name, appOrigin) {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  const issuer = `http://127.0.0.1:${server.address().port}`
  const keys = []
  let provider

  function rotateKeys (keepOld) {
    keys.splice(0, keepOld ? 0 : keys.length, { ...generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' }) })
    provider = new Provider(issuer, {
      jwks: { keys },
      clients: [{
        client_id: 'shop',
        client_secret: 'the client secret',
        grant_types: ['authorization_code', 'client_credentials'],
        redirect_uris: [`${appOrigin}/login/oauth2/code/${name}`],
        post_logout_redirect_uris: [`${appOrigin}/login?logout`]
      }],
      cookies: { keys: ['cookie key'], names: { session: `${name}_session` } },
      claims: { email: ['email'], roles: ['roles'] },
      pkce: { required: () => true },
      ttl: { Session: 600, Interaction: 600, Grant: 600, IdToken: 600, AccessToken: 600, ClientCredentials: 600 },
      findAccount: (context, accountId) => ({ accountId, claims: () => ({ sub: accountId, email: `${accountId}@example.com`, roles: 'Helpdesk Admin' }) }),
      renderError: (context, out) => { context.body = JSON.stringify(out) },
      features: {
        devInteractions: { enabled: false },
        clientCredentials: { enabled: true },
        resourceIndicators: { enabled: true, getResourceServerInfo: () => ({ scope: 'read', audience: API, accessTokenFormat: 'jwt' }) },
        rpInitiatedLogout: { logoutSource: (context, form) => { context.body = `<!doctype html>${form}<button form="op.logoutForm" name="logout" value="yes">End session</button>` } }
      }
    })
  }

  async function interact (request, response) {
    const answer = new URL(request.url, issuer).searchParams
    if (answer.has('cancel')) return provider.interactionFinished(request, response, { error: 'access_denied', error_description: '<b>Cancelled</b>' })
    const accountId = answer.get('account')
    if (accountId === null) return response.setHeader('content-type', 'text/html').end('<form><input name="account"><button>Continue</button><button name="cancel">Cancel</button></form>')
    const grant = new provider.Grant({ accountId, clientId: 'shop' })
    grant.addOIDCScope('openid email profile roles')
    return provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } })
  }

  rotateKeys()
  server.on('request', (request, response) => request.url.startsWith('/interaction/') ? interact(request, response) : provider.callback()(request, response))
  return {
    rotateKeys,
    audience: API,
    options: { name, issuer, clientId: 'shop', clientSecret: 'the client secret' },
    async accessToken () {
      const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'read', resource: API })
      return (await (await fetch(`${issuer}/token`, { method: 'POST', body, headers: { authorization: `Basic ${btoa('shop:the client secret')}` } })).json()).access_token
    }
  }
}

/** Walks the provider's pages by hand, and gives the path that it sends the browser back to. */
export async function callbackFor (client, tamper = () => {}) {
  let url = new URL((await client.get('/oauth2/authorization/staff')).headers.location)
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
