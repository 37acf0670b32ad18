import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import t from 'tap'
import { injectAs } from 'fastify-servlet/testing'
import { fromWebXml } from 'fastify-servlet/web-xml'
import { build, ok, users } from '../../support/app.mjs'
import { run, tableOf, writeDescriptor } from '../../support/cli.mjs'
import {
  constraintOn, filterOn, load, loginConfig, passing, servletOn, tag, warningsOf
} from '../../support/web-xml.mjs'

t.test("each constraint's pattern has a row, and the rest one, each with its servlets and filters", async (t) => {
  const file = writeDescriptor(t,
    servletOn('api', '/api/*'),
    filterOn('gzip', { patterns: ['*.js'] }),
    filterOn('mesh', { servlets: ['api'], dispatchers: ['FORWARD'] }),
    constraintOn(['/admin/*'], { roles: ['boss'], methods: ['POST'] }),
    constraintOn(['/admin/help'], {}),
    loginConfig('BASIC'))

  const { stdout } = await run('routes', file)

  const [table] = stdout.split('\n\n')
  t.same(table.split('\n').map((line) => line.split(/ {2,}/).join(' | ')), [
    'METHOD | PATH | anonymous | signed in | boss | SERVED BY | NEEDS | FILTERS',
    'GET,PUT,PATCH,DELETE,OPTIONS,others | /admin/* [except /admin/help] | yes | yes | yes | default, jsp | ' +
      'permitAll | gzip (*.js)',
    'POST | /admin/* [except /admin/help] | no | no | yes | default, jsp | role boss | gzip (*.js)',
    'ANY | /admin/help | yes | yes | yes | default | permitAll',
    'ANY | /api/* | yes | yes | yes | api | permitAll | mesh on FORWARD, gzip (*.js)',
    'ANY | / (default) [everything else] | yes | yes | yes | default, jsp | permitAll | gzip (*.js)'
  ])
})

t.test('a security filter makes its paths unknown, and each command names it', async (t) => {
  const className = 'org.apache.shiro.web.servlet.ShiroFilter'
  const file = writeDescriptor(t, filterOn('shiro', { patterns: ['/admin/*'], className }))

  const [table, explained, audit] = await Promise.all([
    tableOf(file), run('explain', file, '/admin/a', '--json'), run('audit', file)
  ])

  t.match(table.routes, [{ path: '/admin/*', anonymous: 'unknown', needs: 'shiro' }, { anonymous: 'yes' }])
  t.match(table.notes[0], `The filter shiro (${className}, line 2) looks like security`)
  t.equal(JSON.parse(explained.stdout).allowed, null)
  t.match(audit, { status: 0, stdout: 'No findings.', stderr: 'The filter shiro' })
})

t.test('a security filter that an annotation declares, and the file only orders, may cover anything', async (t) => {
  const ordered = tag('filter-mapping', tag('filter-name', 'ShiroFilter'), '<url-pattern/>')
  const declared = filterOn('ShiroFilter', { patterns: [''] })

  const ofOrdered = await tableOf(writeDescriptor(t, ordered))
  const ofDeclared = await tableOf(writeDescriptor(t, declared))
  const warnings = await warningsOf(ordered, { filters: { ShiroFilter: passing } })

  t.same(ofOrdered.routes.map(({ anonymous }) => anonymous), ['unknown'])
  t.same(ofDeclared.routes.map(({ anonymous }) => anonymous), ['unknown', 'yes'])
  t.match(warnings, { length: 1, 0: "line 2: an empty <url-pattern> maps 'ShiroFilter' to the root alone" })
})

t.test('an empty pattern is widened neither for another filter, nor where requests are served', async (t) => {
  const ordering = (name) => tag('filter-mapping', tag('filter-name', name), '<url-pattern/>')

  const { routes } = await tableOf(writeDescriptor(t, ordering('gzip')))
  const { filters } = await load(ordering('ShiroFilter'), { filters: { ShiroFilter: passing } })

  t.same(routes.map((row) => row.filters), [['gzip (/)']])
  t.same(filters.map(({ urlPatterns }) => urlPatterns), [['']])
})

t.test('a constraint on TRACE, which shows in no row, has a note', async (t) => {
  const onTrace = await tableOf(writeDescriptor(t, constraintOn(['/*'], { roles: [], methods: ['TRACE'] })))
  const onPut = await tableOf(writeDescriptor(t, constraintOn(['/*'], { roles: [], methods: ['PUT'] })))

  t.match(onTrace.notes[0], 'TRACE is in no row')
  t.notMatch(onPut.notes.join(), 'TRACE')
})

t.test('a star that Tomcat takes as text covers nothing, and is advised on', async (t) => {
  const file = writeDescriptor(t,
    constraintOn(['/admin/**', '*.tar.gz', '/a/*/b/*', '/closed/*'], { roles: [] }),
    filterOn('auth', { patterns: ['/secure*'] }),
    servletOn('api', '/api/**'))

  const [{ routes }, audit] = await Promise.all([tableOf(file), run('audit', file)])

  t.match(routes, { length: 2, 0: { path: '/closed/*', anonymous: 'no' }, 1: { anonymous: 'yes' } })
  t.equal(audit.stdout.match(/FALSE_WILDCARD \(advice\)/g).length, 5)
  t.match(audit, { status: 0, stdout: "no wildcard in '/secure*' at line 3", stderr: 'are no wildcard to Tomcat' })
})

t.test('a pattern that Tomcat would not deploy is an error', async (t) => {
  for (const pattern of ['/admin/*.jsp', 'admin*', '*.a.b/c']) {
    const file = writeDescriptor(t, constraintOn([pattern], { roles: [] }))

    t.match(await run('routes', file), { status: 2, stderr: 'line 2: <url-pattern>' }, pattern)
  }
})

t.test('a file that declares nothing is said to guard nothing', async (t) => {
  const { stdout } = await run('routes', writeDescriptor(t))

  t.match(stdout, 'so it has nothing to show: it guards no path')
})

t.test('what lies under /WEB-INF is no part of an open row', async (t) => {
  const file = writeDescriptor(t, servletOn('front', '*.do'))

  const { routes } = await tableOf(file, '--path', '/WEB-INF')

  t.same(new Set(routes.map(({ anonymous }) => anonymous)), new Set(['no']))
})

t.test('a directory whose welcome file is guarded, and may not exist, is left open by explain', async (t) => {
  const file = writeDescriptor(t, constraintOn(['*.jsp'], { roles: [] }))

  const { stdout } = await run('explain', file, '/docs/', '--json')

  const { allowed, reason } = JSON.parse(stdout)
  t.equal(allowed, null)
  t.match(reason, 'whether the file /docs/index.jsp exists')
})

t.test('a file whose patterns make too many areas is refused', async (t) => {
  const many = (pattern) => Array.from({ length: 150 }, (_, number) => pattern.replace('#', number))
  const file = writeDescriptor(t, constraintOn([...many('/p#/*'), ...many('*.e#')], { roles: [] }))

  t.match(await run('routes', file), { status: 2, stderr: 'limit of 20000 areas' })
})

const PATTERNS = ['/*', '/', '/a/*', '/a/b/*', '/a/b', '/b/*', '*.do', '*.jsp', '/a/c.do']
const DIRECTORIES = ['', '/a', '/a/b', '/b']
const PATHS = DIRECTORIES.flatMap((directory) => ['b', 'x', 'c.do', 'x.do', 'x.jsp'].map((to) => `${directory}/${to}`))
const CALLERS = { anonymous: null, authenticated: { name: 'u' }, A: { name: 'u', roles: ['A'] } }

const anyConstraint = fc.tuple(
  fc.subarray(PATTERNS, { minLength: 1, maxLength: 2 }),
  fc.constantFrom(undefined, [], ['A'], ['**']),
  fc.constantFrom({}, {}, { methods: ['PUT'] }, { omitted: ['GET'] })
).map(([patterns, roles, methods]) => constraintOn(patterns, { roles, ...methods }))
const anyDescriptor = fc.tuple(
  fc.subarray(PATTERNS, { minLength: 1, maxLength: 3 }).map((patterns) => servletOn('s', ...patterns)),
  fc.array(anyConstraint, { minLength: 3, maxLength: 6 })
).map((parts) => parts.flat())

const TANGLED = [
  // A filter on 'default' sets JSPs apart, but not under a prefix that has a servlet and a constraint.
  [servletOn('s', '/b/*'), filterOn('auth', { servlets: ['default'] }), constraintOn(['/b/*'], { roles: [] })],
  // An extension applies again under an inner prefix, and not under the outer one.
  [
    constraintOn(['/a/*'], { roles: ['**'] }),
    constraintOn(['/a/b/*'], { roles: ['A'], methods: ['PUT'] }),
    constraintOn(['*.do'], { roles: ['A'] })
  ]
]

/** The rows that speak of a path, to a reader who follows their patterns and exceptions. */
function rowsAbout (rows, path) {
  const onlyOf = ({ conditions }) => /^only \*(\.\w+)/.exec(conditions)?.[1] ?? ''
  const labelOf = (row) => onlyOf(row) === '' ? row.path : `*${onlyOf(row)} under ${row.path}`
  const fits = (pattern) => {
    if (pattern.startsWith('/*.')) return path.endsWith(pattern.slice(2))
    if (pattern.endsWith('/*')) return `${path}/`.startsWith(pattern.slice(0, -1))
    return pattern === path || pattern === '/ (default)'
  }
  const fitting = rows.filter((row) => fits(row.path) && path.endsWith(onlyOf(row)))
  return fitting.filter(({ except = [] }) => !fitting.some((other) => except.includes(labelOf(other))))
}

for (const [position, parts] of [...TANGLED, ...fc.sample(anyDescriptor, { seed: 7, numRuns: 6 })].entries()) {
  t.test(`every row that speaks of a path says what the server does, in file ${position + 1}`, async (t) => {
    const file = writeDescriptor(t, ...parts, loginConfig('BASIC'))
    const handlers = { servlets: { s: ok, default: ok, jsp: ok }, filters: { auth: passing }, onWarning () {} }
    const app = await build(t, { ...await fromWebXml(readFileSync(file), handlers), users })
    const { routes } = await tableOf(file)

    const faults = []
    for (const url of PATHS) {
      for (const method of ['GET', 'PUT']) {
        const rows = rowsAbout(routes, url).filter(({ methods }) => methods.includes('ANY') || methods.includes(method))
        for (const [column, user] of Object.entries(CALLERS)) {
          const { statusCode } = await (user ? injectAs(app, user, { method, url }) : app.inject({ method, url }))
          const { allowed } = await app.servlet.explain({ method, url, as: user })
          const real = statusCode !== 200 ? 'no' : allowed === null ? 'unknown' : 'yes'
          const cells = new Set(rows.map((row) => row[column] ?? row.roles[column] ?? row.authenticated))
          if ([...cells].join() !== real) faults.push(`${method} ${url} as ${column}: ${[...cells]}, not ${real}`)
        }
      }
    }

    t.same(faults, [])
  })
}
