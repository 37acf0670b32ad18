import helmet from '@fastify/helmet'
import t from 'tap'
import { samlLogin } from 'fastify-servlet/saml'
import { newKeyPair } from '../../support/certificates.mjs'
import { freePort, needsChromium, openBrowser } from '../../support/programs.mjs'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import { siteWith } from '../../support/scripted-provider.mjs'
import { needsSimpleSamlPhp, startSimpleSamlPhp } from '../../support/simplesamlphp.mjs'

const POST_BINDING = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST'
const needsBoth = { skip: needsChromium().skip || needsSimpleSamlPhp().skip }

/** The application is on another site than the provider, which knows it only by the metadata that it serves. */
async function setUp (t, { idp: settings, cookie, before, makeLogin }) {
  const idp = await startSimpleSamlPhp(t, settings)
  const port = await freePort()
  const origin = `http://shop.test:${port}`
  const { app, log } = await siteWith(t, await makeLogin(idp.metadata, origin), { session: { cookie }, before })
  app.get('/', async ({ principal }) => `Home of ${principal.name}`)
  await app.listen({ port, host: '127.0.0.1' })
  idp.register((await app.inject('/saml2/service-provider-metadata/corp')).body)

  const page = await (await openBrowser(t)).newPage()
  const posted = []
  page.on('request', (request) => {
    const encoded = new URLSearchParams(request.postData() ?? '').get('SAMLResponse')
    if (encoded !== null) posted.push(atob(encoded))
  })
  async function signInFrom (url) {
    await page.goto(url, { waitUntil: 'commit' })
    await page.fill('#username', 'ann')
    await page.fill('#password', 'ann-pw')
    await page.press('#password', 'Enter')
  }
  const users = async () => (await app.servlet.sessions.list()).map(({ name, roles }) => `${name}: ${roles}`)
  return { idp, origin, page, posted, signInFrom, users, log }
}

const loginWith = (more) => (metadata, origin) => {
  const acs = `${origin}/login/saml2/sso/corp`
  const provider = { name: 'corp', metadata, entityId: 'urn:shop', acs, nameAttribute: 'uid', ...more }
  return samlLogin({ providers: [provider] })
}

async function fromTheManual (metadata, origin) {
  const sample = sampleOf('saml.md', 'samlLogin(')
    .replaceAll('https://shop.example', origin).replace(/'https:\/\/id\.example[^']*'/, `'${metadata}'`)
  let login
  const app = { register: (_plugin, { security }) => { [login] = security.authenticators } }
  await runSample(sample, { app, servlet: null, samlLogin })
  return login
}

t.test("by the manual's recipe Chromium signs in, goes Back, and signs out at both", needsBoth, async (t) => {
  const { origin, page, signInFrom, users, log } = await setUp(t, { makeLogin: fromTheManual })

  await signInFrom(`${origin}/orders?page=2`)
  await page.waitForURL(`${origin}/orders?page=2`)
  t.same(await users(), ['ann: ADMIN,Help Desk'])

  // SimpleSAMLphp then sends a response that nobody asked for.
  await page.goBack({ waitUntil: 'commit' })
  await page.getByText('Home of ann').waitFor()
  await page.goto(`${origin}/orders`)
  await page.click('button')
  t.equal(await page.textContent('[role=status]'), 'You have signed out.')
  t.same(await users(), [])

  await page.getByRole('link', { name: 'Continue with' }).click()
  t.equal(await page.getAttribute('#password', 'type'), 'password', 'the provider asks again')
  t.notMatch(log.text(), 'ticket=')
})

t.test('so it does with signed requests, encrypted assertions and a Strict cookie', needsBoth, async (t) => {
  const { idp, origin, page, posted, signInFrom, users } = await setUp(t, {
    idp: { 'assertion.encryption': true, 'validate.authnrequest': true, 'validate.logout': true, 'sign.logout': true },
    cookie: { sameSite: 'strict' },
    makeLogin: loginWith(newKeyPair())
  })

  await signInFrom(`${origin}/orders`)
  await page.getByText('Orders of ann').waitFor()
  t.match(posted[0], 'EncryptedAssertion')
  t.notMatch(posted[0], 'Help Desk')
  await page.click('button')
  t.equal(await page.textContent('[role=status]'), 'You have signed out.')

  await signInFrom(`${origin}/orders`)
  await page.getByText('Orders of ann').waitFor()
  await page.goto(`${idp.url}/saml2/idp/SingleLogoutService.php?ReturnTo=${idp.url}/logout.php`)
  t.equal(new URL(page.url()).pathname, '/logout.php', 'the provider has taken our response to its own logout')
  t.same(await users(), [])
})

t.test('a provider that takes only posts gets a signed one, under the policy of helmet', needsBoth, async (t) => {
  const { origin, page, signInFrom } = await setUp(t, {
    idp: { SingleSignOnServiceBinding: [POST_BINDING], 'validate.authnrequest': true },
    before: (app) => app.register(helmet),
    makeLogin: loginWith(newKeyPair())
  })
  const posting = page.waitForRequest((request) => request.postData()?.startsWith('SAMLRequest='))

  await signInFrom(`${origin}/orders`)
  await page.getByText('Orders of ann').waitFor()

  t.match((await posting).url(), 'SSOService.php')
})

t.test('a sign-in that the provider starts needs allowUnsolicited', needsBoth, async (t) => {
  for (const [allowUnsolicited, shown] of [[undefined, 'must start here'], [true, 'Orders of ann']]) {
    const { idp, page, signInFrom, users } = await setUp(t, { makeLogin: loginWith({ allowUnsolicited }) })

    await signInFrom(`${idp.url}/saml2/idp/SSOService.php?spentityid=urn:shop&RelayState=/orders`)
    await page.getByText(shown).waitFor()

    t.equal((await users()).length, allowUnsolicited ? 1 : 0)
  }
})
