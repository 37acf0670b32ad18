import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import t from 'tap'

const require = createRequire(import.meta.url)
const ts = require('typescript')

// Each name is a promise to users, and is never removed. A new export needs no entry.
const PROMISED_VALUES = {
  'fastify-servlet': [
    'Secured', 'basic', 'bearer', 'currentAuthentication', 'currentRequest', 'currentUser', 'fastifyServlet',
    'formLogin', 'hashPassword', 'inMemoryUsers', 'memoryStore', 'preAuthenticated', 'rememberMe', 'runAs', 'secured',
    'verifyPassword'
  ],
  'fastify-servlet/redis': ['redisStore'],
  'fastify-servlet/postgres': ['postgresSchema', 'postgresStore'],
  'fastify-servlet/oidc': ['introspection', 'oauth2Login', 'oidcLogin', 'providerToken'],
  'fastify-servlet/saml': ['samlLogin'],
  'fastify-servlet/ldap': ['ldapUsers'],
  'fastify-servlet/web-xml': ['fromWebXml'],
  'fastify-servlet/testing': ['injectAs', 'testClient']
}

const PROMISED_TYPES = [
  'Access', 'AccessTable', 'Authentication', 'Authenticator', 'BasicOptions', 'BearerOptions', 'Claims', 'Controller',
  'ControllerMapping', 'CurrentUser', 'Dispatch', 'Explanation', 'Filter', 'FilterHandler', 'Finding',
  'FormLoginOptions', 'Interceptor', 'JwtOptions', 'Mapping', 'MethodAccess', 'PreAuthenticatedOptions', 'Principal',
  'RememberMeOptions', 'Rule', 'SecurityChain', 'SecurityEvents', 'Servlet', 'ServletApi', 'ServletOptions', 'Session',
  'SessionData', 'SessionOptions', 'SignInModel', 'Store', 'Toolkit', 'User', 'Users'
]

const MAIN_DECLARATIONS = ['index.d.mts', 'index.d.ts']
const OTHER_DECLARATIONS = [
  'redis.d.ts', 'postgres.d.ts', 'oidc.d.ts', 'saml.d.ts', 'ldap.d.ts', 'java/web-xml/index.d.ts', 'testing/index.d.ts'
]
const ADDED_BY_INTEROP = ['default', '__esModule', 'module.exports']

const built = (file) => require.resolve(`../../dist/lib/${file}`)
const named = (module) => Object.keys(module).filter((name) => !ADDED_BY_INTEROP.includes(name)).sort()
const without = (names, others) => names.filter((name) => !others.includes(name))

/** Gives a function from a declaration file to its named exports, each with its `name` and `isDocumented`. */
function readDeclarations (files) {
  const program = ts.createProgram(files.map(built), { module: ts.ModuleKind.Node16, noEmit: true })
  const checker = program.getTypeChecker()
  const describe = (symbol) => {
    const target = symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
    return { name: symbol.name, isDocumented: target.getDocumentationComment(checker).length > 0 }
  }
  return (file) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(built(file)))
    return checker.getExportsOfModule(module).filter(({ name }) => name !== 'default').map(describe)
  }
}

function errorCodesIn (path) {
  const text = readFileSync(new URL(path, import.meta.url), 'utf8')
  return [...new Set(text.match(/FST_SERVLET_[A-Z_]+/g))].sort()
}

t.test('import and require give the same exports, and every promised function', async (t) => {
  for (const [entry, promised] of Object.entries(PROMISED_VALUES)) {
    const imported = await import(entry)
    const required = require(entry)

    t.same(named(imported), named(required), entry)
    t.same(named(required).filter((name) => imported[name] !== required[name]), [])
    t.same(promised.filter((name) => typeof required[name] !== 'function'), [])
  }
})

t.test('the main entry is the plugin, with the values of api.ts on it', async (t) => {
  const plugin = require('fastify-servlet')
  const imported = await import('fastify-servlet')
  const api = require(built('api.js'))

  t.equal(imported.default, plugin)
  t.equal(plugin.default, plugin)
  t.equal(plugin.fastifyServlet, plugin)
  t.same(without(named(plugin), ['fastifyServlet']), named(api))
  t.same(named(api).filter((name) => plugin[name] !== api[name]), [])
})

t.test('the declarations', async (t) => {
  const entries = [...MAIN_DECLARATIONS, ...OTHER_DECLARATIONS]
  const exportsOf = readDeclarations(['api.d.ts', ...entries])
  const namesIn = (file) => exportsOf(file).map(({ name }) => name).sort()

  t.test('import and require are typed with the names of api.ts, and every promised one', async (t) => {
    const expected = [...namesIn('api.d.ts'), 'fastifyServlet'].sort()
    const promised = [...PROMISED_VALUES['fastify-servlet'], ...PROMISED_TYPES]

    for (const file of MAIN_DECLARATIONS) {
      t.same(namesIn(file), expected, file)
      t.same(without(promised, namesIn(file)), [], file)
    }
  })

  t.test('each export has its documentation', async (t) => {
    const undocumented = entries.flatMap(exportsOf).filter(({ isDocumented }) => !isDocumented)

    t.same(undocumented, [])
  })
})

t.test('the reference lists every error code', async (t) => {
  const onlyWarnings = [
    'FST_SERVLET_NOOP_PASSWORD', 'FST_SERVLET_REDIS_EVICTS', 'FST_SERVLET_SHORT_LIFETIME',
    'FST_SERVLET_WEAK_PASSWORD_HASH'
  ]
  const listed = errorCodesIn('../../docs/reference.md')

  t.same(without(listed, onlyWarnings), errorCodesIn('../../lib/common/errors.ts'))
})
