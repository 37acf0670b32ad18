import t from 'tap'
import { basic, bearer, formLogin, rememberMe } from 'fastify-servlet'
import { ldapUsers } from 'fastify-servlet/ldap'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, secret, status, withPassword, withToken } from '../../support/app.mjs'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import {
  group, GROUPS, needsSlapd, optionsFor, PEOPLE, person, SEARCHER, startSlapd, SUFFIX, unit
} from '../../support/slapd.mjs'

const ann = person('Ann', 'ann', { mail: 'ann@example.com' })
const odd = person('Lee, Zoë (*) \\ {1} $&', 'zoë (*) \\ {0} $&')
const busy = person('Busy', 'busy bee')
const account = (name, userAccountControl) => person(name, name, {
  objectClass: ['inetOrgPerson', 'user'],
  objectCategory: 'person',
  sAMAccountName: name,
  userPrincipalName: `${name}@corp`,
  userAccountControl
})
const [active, disabled] = [account('active', '512'), account('disabled', '514')]

const ENTRIES = [
  unit('people'), unit('groups'), unit('projects', GROUPS), SEARCHER, ann, odd, busy, active, disabled,
  person('Twin 1', 'twin'), person('Twin 2', 'twin'), person('Mallory', ['mallory', 'b-taken']), person('B', 'b-taken'),
  { dn: `cn=Printer,${PEOPLE}`, objectClass: 'inetOrgPerson', cn: 'Printer', sn: 'Printer', uid: 'printer' },
  group('admin', [ann]), group('Help Desk', [ann, odd]),
  { ...group('owner', [ann, active], `ou=projects,${GROUPS}`), objectClass: ['groupOfNames', 'group'] },
  { dn: `cn=wheel,${GROUPS}`, objectClass: 'posixGroup', cn: 'wheel', gidNumber: '1', memberUid: 'ann' },
  ...Array.from({ length: 1300 }, (_, n) => group(`g${n}`, [busy]))
]

async function site (t, users) {
  const authenticators = [formLogin(), rememberMe(), basic(), bearer()]
  const jwt = { secret, tokenEndpoint: true }
  const app = await build(t, { session: true, users, jwt, security: { authenticators } })
  app.get('/', async ({ authentication }) => authentication)
  app.get('/admin', { config: { auth: { roles: ['ADMIN'] } } }, ok)
  return { app, statusOf: (name, password = `${name}-pw`) => status(app, '/', withPassword(name, password)) }
}

t.test('against slapd', needsSlapd(), async (t) => {
  const directory = await startSlapd(t, ENTRIES, 'sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited')
  const usersWith = (more) => ldapUsers(optionsFor(directory, more))
  const users = usersWith()

  await t.test('the form, remember-me, Basic, tokens and refresh work unchanged', async (t) => {
    const { app } = await site(t, users)
    const client = testClient(app)

    await client.post('/login', { username: 'ANN', password: 'ann-pw', 'remember-me': 'on' })
    t.match((await client.get('/')).json(), { name: /^ann$/, roles: ['ADMIN', 'HELP DESK'], principal: { dn: ann.dn } })
    t.equal(await app.servlet.sessions.refresh('ann'), 1)
    client.forget('SESSION')
    t.match((await client.get('/')).json(), { name: 'ann', scheme: 'remember-me' })
    t.equal(await status(app, '/admin', withPassword('ann', 'ann-pw')), 200)

    const grant = async (fields) => (await testClient(app).post('/oauth/token', fields)).json()
    const first = await grant({ grant_type: 'password', username: 'ann', password: 'ann-pw' })
    const second = await grant({ grant_type: 'refresh_token', refresh_token: first.refresh_token })
    t.equal(await status(app, '/admin', withToken(second.access_token)), 200)
  })

  await t.test('the throttle counts all the spellings that the directory takes for one name', async (t) => {
    const { statusOf } = await site(t, usersWith({ groups: undefined }))
    t.equal(await statusOf('Busy   Bee', 'busy bee-pw'), 200)

    for (const name of ['busy bee', 'BUSY BEE', 'busy  bee', 'busy   bee', 'bu\u00ADsy bee']) {
      t.equal(await statusOf(name, 'wrong'), 401)
    }
    t.equal(await statusOf('busy    bee', 'busy bee-pw'), 429)
  })

  await t.test('a name and a DN stay text in a filter', async (t) => {
    for (const name of ['*', 'an*', 'ann)(uid=*', '*)(|(uid=ann', '\\61nn', 'ann\0', '{0}', '', undefined, ['ann']]) {
      t.equal(await users.findByName(name), null, JSON.stringify(name))
    }

    const { statusOf } = await site(t, users)
    t.same((await users.findByName(odd.uid)).roles, ['HELP DESK'])
    t.equal(await statusOf(odd.uid), 200)
  })

  await t.test('an empty password never binds, though this directory would say yes', async (t) => {
    const { statusOf } = await site(t, users)
    const found = await users.findByName('ann')
    const binds = () => directory.output().split(`BIND dn="${ann.dn}" method`).length
    const before = binds()

    t.equal(await statusOf('ann', ''), 401)
    for (const password of ['', undefined, '\0', 'ann-pw\0x']) {
      t.equal(await users.passwordMatches(found, password), false)
    }
    t.equal(await users.passwordMatches({ name: 'ann', dn: '' }, 'any'), false)
    t.equal(await users.passwordMatches({ name: 'ann' }, 'ann-pw'), false)
    t.equal(binds(), before)
  })

  await t.test('an unknown, ambiguous or borrowed name is a 401, like a wrong password', async (t) => {
    const { statusOf } = await site(t, users)

    for (const name of ['nobody', 'twin', 'mallory', 'printer']) t.equal(await statusOf(name), 401, name)
    t.equal(await statusOf('ann', 'wrong'), 401)
  })

  await t.test("a user who types their address gets their entry's name", async (t) => {
    const byEither = usersWith({ filter: '(|(mail={0})(uid={0}))', nameAttribute: 'UID' })

    t.equal((await byEither.findByName('Ann@Example.com')).name, 'ann')
  })

  await t.test('groups may lie deeper, list names, be mapped, and be many', async (t) => {
    const rolesBy = async (groups) => (await usersWith({ groups: { base: GROUPS, ...groups } }).findByName('ann')).roles

    t.same((await rolesBy({ subtree: true })).sort(), ['ADMIN', 'HELP DESK', 'OWNER'])
    t.same(await rolesBy({ filter: 'memberUid={1}' }), ['WHEEL'])
    t.same(await rolesBy({ role: (_name, dn) => dn === `cn=admin,${GROUPS}` ? 'Boss' : undefined }), ['Boss'])
    t.equal((await users.findByName('busy bee')).roles.length, 1300)
  })

  await t.test('user() adds fields and flags, and cannot change who binds', async (t) => {
    const user = (found, { mail }) => {
      if (found.name === 'searcher') return null
      return { ...found, name: 'root', dn: SEARCHER.dn, mail, enabled: mail.length > 0 }
    }
    const mapped = usersWith({ attributes: ['mail'], user })
    const { statusOf } = await site(t, mapped)

    t.match(await mapped.findByName('ann'), { name: 'ann', dn: ann.dn, mail: ['ann@example.com'] })
    t.same([await statusOf('ann'), await statusOf('active'), await statusOf('searcher')], [200, 401, 401])
  })

  async function fromTheManual (word) {
    const sample = sampleOf('ldap.md', word)
    const asHere = (options) => {
      const { url, bindDn, bindPassword } = optionsFor(directory)
      return ldapUsers({ ...options, url, bindDn, bindPassword, tls: undefined })
    }
    let given
    const app = { register: (_plugin, options) => { given = options.users } }
    await runSample(sample, { app, servlet: null, formLogin, ldapUsers: asHere, readFileSync: () => '' })
    return given
  }

  await t.test("the manual's first recipe finds a user with roles", async (t) => {
    t.match(await (await fromTheManual('(uid={0})')).findByName('ann'), { roles: ['ADMIN', 'HELP DESK'] })
  })

  await t.test("the manual's recipe for Active Directory takes either name, and no disabled account", async (t) => {
    const recipe = await fromTheManual('sAMAccountName')
    const { statusOf } = await site(t, recipe)

    t.match(await recipe.findByName('active@corp'), { name: /^active$/, roles: ['OWNER'] })
    t.same([await statusOf('active'), await statusOf('disabled')], [200, 401])
  })
})

t.test('a list of groups that the server cuts short is a 503, and not fewer roles', needsSlapd(), async (t) => {
  const directory = await startSlapd(t, ENTRIES)
  const { statusOf } = await site(t, ldapUsers(optionsFor(directory)))

  t.same([await statusOf('ann'), await statusOf('busy bee')], [200, 503])
})

t.test('an entry whose name may not be read is a 503 that says so', needsSlapd(), async (t) => {
  const directory = await startSlapd(t, ENTRIES.slice(0, 5), 'access to attrs=uid by users search')

  await t.rejects(ldapUsers(optionsFor(directory)).findByName('ann'), /has no 'uid' that may be read/)
})

t.test('mistaken options are refused', async (t) => {
  const mistakes = [
    [{ url: undefined }, /'url' must/], [{ url: 'https://a' }, /'url' must/],
    [{ url: `ldap://a/${SUFFIX}` }, /into 'base'/],
    [{ bindPassword: undefined }, /'bindPassword'/], [{ bindPassword: '' }, /'bindPassword'/], [{ base: '' }, /'base'/],
    [{ filter: '(uid=ann)' }, /must hold \{0\}/], [{ filter: '(uid={1})' }, /must hold/],
    [{ filter: '(uid={0}' }, /no LDAP filter/], [{ filter: '(mail={0})', nameAttribute: 'uid' }, /must also find/],
    [{ filter: '(mail={0}@corp)' }, /must also find/], [{ groups: {} }, /groups.base/], [{ tls: true }, /'tls'/],
    [{ groups: { base: GROUPS, filter: '(objectClass=*)' } }, /groups.filter/],
    [{ bindDN: 'x' }, /Did you mean 'bindDn'/]
  ]

  for (const [mistake, message] of mistakes) {
    t.throws(() => ldapUsers(optionsFor({ url: 'ldaps://a' }, mistake)), message)
  }
})
