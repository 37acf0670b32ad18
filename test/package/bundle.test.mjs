import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { hashSync as argon2 } from '@node-rs/argon2'
import { hashSync as bcrypt } from '@node-rs/bcrypt'
import { build } from 'esbuild'
import { hashPassword } from 'fastify-servlet'
import { SignJWT } from 'jose'
import t from 'tap'
import { root, startProgram } from '../support/programs.mjs'

const SECRET = 'a secret of thirty-two bytes or more'
const PASSWORD = 'pässword'
const NATIVE_PACKAGES = { bcrypt: '@node-rs/bcrypt', argon2: '@node-rs/argon2' }

// Each is named after its kind of hash.
const ACCOUNTS = [
  { name: 'scrypt', password: await hashPassword(PASSWORD) },
  { name: 'bcrypt', password: bcrypt(PASSWORD, 4) },
  { name: 'argon2', password: argon2(PASSWORD) }
]

const JWT_OPTIONS = `{ jwt: { secret: '${SECRET}' } }`

const PASSWORD_OPTIONS = `{
  session: true,
  users: inMemoryUsers(${JSON.stringify(ACCOUNTS)}),
  security: { authenticators: [formLogin(), basic()] }
}`

const IMPORTS = {
  CommonJS: `
    const Fastify = require('fastify')
    const servlet = require('fastify-servlet')
    const { basic, formLogin, inMemoryUsers } = servlet`,
  'ES module': `
    import Fastify from 'fastify'
    import servlet, { basic, formLogin, inMemoryUsers } from 'fastify-servlet'`
}

const BUILDS = [
  { source: 'CommonJS', minify: false },
  { source: 'CommonJS', minify: true },
  { source: 'ES module', minify: false },
  { source: 'ES module', minify: true }
]

/** Bundles into a folder outside the project, from where Node finds none of its packages. */
async function bundle (t, options, { source, minify }) {
  const directory = mkdtempSync(join(tmpdir(), 'bundle-'))
  t.teardown(() => rmSync(directory, { recursive: true, force: true }))
  const file = join(directory, 'server.cjs')
  const contents = `${IMPORTS[source]}
    const app = Fastify()
    app.register(servlet, ${options})
    app.register(async (scope) => scope.get('/me', async (request) => request.authentication.name))
    app.listen({ host: '127.0.0.1', port: 0 }).then((origin) => console.log('Listening at', origin))`

  const { warnings } = await build({
    stdin: { contents, resolveDir: root },
    bundle: true,
    platform: 'node',
    minify,
    outfile: file,
    logLevel: 'silent'
  })
  return { directory, file, warnings: warnings.map(({ text }) => text) }
}

function installNativePackages (directory) {
  mkdirSync(join(directory, 'node_modules/@node-rs'), { recursive: true })
  for (const name of Object.values(NATIVE_PACKAGES)) {
    symlinkSync(join(root, 'node_modules', name), join(directory, 'node_modules', name), 'junction')
  }
}

async function start (t, file) {
  const listening = /Listening at (\S+)\n/
  const { output } = await startProgram(t, process.execPath, [file], listening, { NODE_PATH: '' })
  const [, origin] = listening.exec(output())
  return {
    getMe: (headers) => fetch(`${origin}/me`, { headers }),
    signIn: (username, password) => fetch(`${origin}/login`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ username, password })
    })
  }
}

function cookiesOf (response) {
  const pairs = response.headers.getSetCookie().map((cookie) => cookie.split(';')[0])
  return { cookie: pairs.join('; ') }
}

function basicHeader (name, password) {
  return { authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}` }
}

for (const settings of BUILDS) {
  const kind = `a ${settings.minify ? 'minified' : 'plain'} bundle of ${settings.source} source`

  t.test(`${kind} checks tokens without node_modules`, async (t) => {
    const { file, warnings } = await bundle(t, JWT_OPTIONS, settings)
    const server = await start(t, file)
    const token = await new SignJWT({ sub: 'ann' })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('5m')
      .sign(Buffer.from(SECRET))

    const anonymous = await server.getMe()
    const withToken = await server.getMe({ authorization: `Bearer ${token}` })

    t.same(warnings, [])
    t.equal(anonymous.status, 401)
    t.equal(withToken.status, 200)
    t.equal(await withToken.text(), 'ann')
  })

  t.test(`${kind} checks passwords`, async (t) => {
    const { directory, file, warnings } = await bundle(t, PASSWORD_OPTIONS, settings)
    t.same(warnings, [])

    await t.test('without node_modules', async (t) => {
      const server = await start(t, file)

      for (const [name, nativePackage] of Object.entries(NATIVE_PACKAGES)) {
        await t.test(`${name} lets nobody in, and names the package to install`, async (t) => {
          const missing = { code: 'FST_SERVLET_MISSING_PEER', message: `npm install ${nativePackage}` }

          const byForm = await server.signIn(name, PASSWORD)
          const afterwards = await server.getMe(cookiesOf(byForm))
          const byBasic = await server.getMe(basicHeader(name, PASSWORD))

          t.equal(byForm.status, 500)
          t.match(await byForm.json(), missing)
          t.equal(afterwards.status, 401)
          t.equal(byBasic.status, 500)
          t.match(await byBasic.json(), missing)
        })
      }

      await t.test('an unknown name is still an ordinary failure', async (t) => {
        const response = await server.signIn('nobody', PASSWORD)

        t.equal(response.status, 401)
      })

      await t.test('scrypt opens a session', (t) => checkSignIn(t, server, 'scrypt'))
    })

    await t.test('with the native packages beside it', async (t) => {
      installNativePackages(directory)
      const server = await start(t, file)

      await t.test('bcrypt opens a session', (t) => checkSignIn(t, server, 'bcrypt'))
      await t.test('argon2 opens a session', (t) => checkSignIn(t, server, 'argon2'))
    })
  })
}

async function checkSignIn (t, server, name) {
  const wrong = await server.signIn(name, 'a guess')
  const right = await server.signIn(name, PASSWORD)
  const anonymous = await server.getMe()
  const inSession = await server.getMe(cookiesOf(right))

  t.equal(wrong.status, 401)
  t.equal(right.status, 200)
  t.equal(anonymous.status, 401)
  t.equal(inSession.status, 200)
  t.equal(await inSession.text(), name)
}

t.test('each native package is imported by a constant, which a file tracer can work out', async (t) => {
  const code = readFileSync(join(root, 'dist/lib/identity/passwords/native-hashes.js'), 'utf8')

  const constants = [...code.matchAll(/await import\((?:\/\*.*?\*\/)? *(\w+)\)/g)].map(([, name]) => name)
  const values = constants.map((name) => new RegExp(`^const ${name} = '(.+)';$`, 'm').exec(code)?.[1])

  t.same(values, Object.values(NATIVE_PACKAGES))
})
