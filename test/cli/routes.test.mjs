import { join } from 'node:path'
import t from 'tap'
import { needsTerminal, run, runOnTerminal, tableOf, writeDescriptor } from '../support/cli.mjs'
import { constraintOn, filterOn, loginConfig, servletOn } from '../support/web-xml.mjs'

const SHOP = [
  servletOn('orders', '/orders/*'),
  servletOn('reports', '/admin/reports/*'),
  servletOn('administration', '/administration'),
  constraintOn(['/admin/*'], { roles: ['boss'] }),
  constraintOn(['/orders/*'], { roles: ['clerk', 'boss'] }),
  loginConfig('BASIC')
]

const pathsOf = ({ routes }) => routes.map(({ path }) => path)

t.test("--role keeps that role's column, and the rows that it may reach", async (t) => {
  const file = writeDescriptor(t, SHOP)

  const [clerk, anonymous] = await Promise.all([tableOf(file, '--role', 'clerk'), tableOf(file, '--role', 'anonymous')])

  t.same(clerk.roles, ['clerk'])
  t.same(pathsOf(clerk), ['/administration', '/orders/*', '/ (default)'])
  t.same(pathsOf(anonymous), ['/administration', '/ (default)'])
})

t.test('--path keeps the rows for a path and what is below it, by whole segments', async (t) => {
  const file = writeDescriptor(t, SHOP)

  const [directory, single] = await Promise.all(['/admin', 'orders/7'].map((path) => tableOf(file, '--path', path)))

  t.same(pathsOf(directory), ['/admin/*', '/admin/reports/*'])
  t.same(pathsOf(single), ['/orders/*'])
})

t.test("both narrow a module's table too", async (t) => {
  const { routes } = await tableOf('example/dist/app.js', '--path', '/api', '--role', 'STUDENT', '--details')

  const paths = pathsOf({ routes })
  t.ok(paths.includes('/api/me'))
  t.notOk(paths.includes('/api/admin/stats'), 'which is closed to that role')
  t.match(routes.filter(({ path }) => !path.startsWith('/api')), { length: 1, 0: { servedBy: ['home'] } })
})

t.test('it says so when no row is left', async (t) => {
  const { stdout } = await run('routes', writeDescriptor(t, SHOP), '--path', '/admin', '--role', 'clerk')

  t.match(stdout, 'There is nothing to show: no row fits --role clerk --path /admin.')
})

t.test('an application without routes is said to have none', async (t) => {
  const module = "import servlet from 'fastify-servlet'\nexport default async (app) => { await app.register(servlet) }"

  const { stdout } = await run('routes', join(t.testdir({ 'app.mjs': module }), 'app.mjs'))

  t.match(stdout, 'There is nothing to show: the application has no route.')
})

t.test('a mistaken role, path or pair of formats is an error, and no empty table', async (t) => {
  const file = writeDescriptor(t, SHOP)
  const mistakes = [['--role', 'bos'], ['--path', '/a/*/b'], ['--html', '--json']]

  const results = await Promise.all(mistakes.map((flags) => run('routes', file, ...flags)))

  t.match(results, [
    { status: 2, stderr: /no role 'bos'.*boss/ },
    { status: 2, stderr: '--path takes a path' },
    { status: 2, stderr: '--html goes with neither' }
  ])
})

t.test('on a terminal no line is wider than it, and no name is lost', needsTerminal(), async (t) => {
  const roles = ['administrator', 'auditor', 'clerk', '経理担当者']
  const file = writeDescriptor(t,
    servletOn('QuarterlyReportExportServlet', '/reports/quarterly/by-department/export/*'),
    filterOn('CompressionFilter', { patterns: ['/reports/*'] }),
    filterOn('EncodingFilter', { patterns: ['/*'] }),
    constraintOn(['/reports/*'], { roles }))
  const cellsOf = (line) => line.replace(/\p{Ideographic}/gu, '..').length

  for (const width of [50, 140, 190]) {
    const lines = await runOnTerminal(width, 'routes', file)

    const text = lines.join(' ')
    t.same(lines.filter((line) => cellsOf(line) > width), [], `within ${width}`)
    t.same([...roles, 'CompressionFilter', 'EncodingFilter', 'Quarterly'].filter((name) => !text.includes(name)), [])
    t.equal(lines[0].startsWith('METHOD'), width > 50, 'a grid where the columns fit')
  }
})

t.test('a name from the file neither breaks a line nor commands the terminal', async (t) => {
  const name = 'a&#10;b&#x9b;2J&#x202e;'
  const file = writeDescriptor(t, servletOn(name, '/a'), filterOn(`auth ${name}`, { patterns: ['/*'] }))

  const results = await Promise.all([run('routes', file), run('audit', file), run('explain', file, '/a')])

  for (const { stdout, stderr } of results) t.notMatch(stdout + stderr, /[\u009b\u202e]|^b/m)
  t.match(results[0].stdout, 'a\\u000ab\\u009b2J\\u202e')
})
