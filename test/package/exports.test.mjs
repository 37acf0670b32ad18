import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import t from 'tap'

const require = createRequire(import.meta.url)

// Each name is a promise to users: names may be added here, and never removed.
const EXPORTS = {
  'fastify-servlet': [
    'Secured', 'basic', 'bearer', 'currentAuthentication', 'currentRequest', 'currentUser', 'fastifyServlet', 'formLogin', 'hashPassword', 'inMemoryUsers',
    'memoryStore', 'preAuthenticated', 'rememberMe', 'runAs', 'secured', 'verifyPassword'
  ],
  'fastify-servlet/redis': ['redisStore'],
  'fastify-servlet/oidc': ['oidcLogin'],
  'fastify-servlet/web-xml': ['fromWebXml'],
  'fastify-servlet/testing': ['injectAs', 'testClient']
}

const TYPES = [
  'Access', 'AccessTable', 'Authentication', 'Authenticator', 'BasicOptions', 'BearerOptions', 'Claims', 'Controller', 'ControllerMapping', 'CurrentUser', 'Dispatch',
  'Explanation', 'Filter', 'FilterHandler', 'Finding', 'FormLoginOptions', 'Interceptor', 'JwtOptions', 'Mapping', 'MethodAccess', 'PreAuthenticatedOptions', 'Principal',
  'RememberMeOptions', 'Rule', 'SecurityChain', 'SecurityEvents', 'Servlet', 'ServletApi', 'ServletOptions', 'Session', 'SessionData', 'SessionOptions', 'SignInModel',
  'Store', 'Toolkit', 'User', 'Users'
]

const named = (module) => Object.keys(module).filter((name) => !['default', '__esModule', 'module.exports'].includes(name)).sort()

t.test('import and require give the same exports', async (t) => {
  for (const [entry, names] of Object.entries(EXPORTS)) {
    const [imported, required] = [await import(entry), require(entry)]
    t.same([named(imported), named(required)], [names, names], entry)
    t.ok(names.every((name) => typeof imported[name] === 'function' && imported[name] === required[name]))
  }
  t.equal((await import('fastify-servlet')).default, require('fastify-servlet'))
})

t.test('each export is typed for both, and has its documentation', async (t) => {
  const ts = require('typescript')
  const files = ['index.d.mts', 'index.d.ts', 'redis.d.ts', 'oidc.d.ts', 'java/web-xml/index.d.ts', 'testing/index.d.ts'].map((file) => require.resolve(`../../dist/lib/${file}`))
  const program = ts.createProgram(files, { module: ts.ModuleKind.Node16, noEmit: true })
  const checker = program.getTypeChecker()
  const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).filter(({ name }) => !['default', 'fastifyServlet'].includes(name))
  for (const file of files.slice(0, 2)) t.same(exportsOf(file).map(({ name }) => name).sort(), [...EXPORTS['fastify-servlet'], ...TYPES].filter((name) => name !== 'fastifyServlet').sort())
  const resolved = (symbol) => symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol
  t.same(files.flatMap(exportsOf).filter((symbol) => resolved(symbol).getDocumentationComment(checker).length === 0).map(({ name }) => name), [])
})

t.test('the reference lists every error code', async (t) => {
  const onlyWarnings = ['FST_SERVLET_NOOP_PASSWORD', 'FST_SERVLET_REDIS_EVICTS']
  const codes = (path) => [...new Set(readFileSync(new URL(path, import.meta.url), 'utf8').match(/FST_SERVLET_[A-Z_]+/g))].sort()
  t.same(codes('../../docs/reference.md').filter((code) => !onlyWarnings.includes(code)), codes('../../lib/common/errors.ts'))
})
