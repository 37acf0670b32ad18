import t from 'tap'
import { constraintOn, loginConfig, naming, servletOn, tag, warningsOf } from '../../support/web-xml.mjs'

t.test("what only tunes Java's container gives no warning", async (t) => {
  const tuning = tag('load-on-startup', 1) + tag('async-supported', true)
  const parts = [
    servletOn('s', '/s').replace('</servlet>', `${tuning}</servlet>`),
    '<distributable/>',
    tag('request-character-encoding', 'utf-8')
  ]

  t.same(await warningsOf(parts, { servlets: { s: naming } }), [])
  t.match(await warningsOf(tag('request-character-encoding', 'GBK')), { length: 1 })
})

t.test('warnings of one kind are one, which names each thing and its line', async (t) => {
  const unmapped = (name) => tag('servlet', tag('servlet-name', name))

  const warnings = await warningsOf(['<mime-mapping/>', unmapped('a'), '<resource-ref/>', unmapped('b')])

  t.same(warnings, [
    'web.xml, line 2: <mime-mapping> and <resource-ref> have no meaning here, and are left out (also at line 4)',
    "web.xml, line 3: the servlets 'a' and 'b' are mapped to no URL, and are left out (also at line 5)"
  ])
})

t.test('a long group is cut short', async (t) => {
  const [warning] = await warningsOf(Array(500).fill('<mime-mapping/>'))

  t.match(warning, /\(also at lines 3, 4, .* 12 and 489 more\)$/)
})

t.test('a constraint that needs a user warns when nobody can sign in', async (t) => {
  const needsUser = constraintOn(['/a/*'], { roles: ['A'] })

  t.match(await warningsOf(needsUser), { length: 1, 0: /line 2: .*nobody can sign in/ })
  t.same(await warningsOf([needsUser, loginConfig('BASIC')]), [])
  t.same(await warningsOf(constraintOn(['/a/*'], { roles: [] })), [])
})

t.test('two roles that differ only by ROLE_ are told to be one here', async (t) => {
  const warnings = await warningsOf([constraintOn(['/a'], { roles: ['A', 'ROLE_A'] }), loginConfig('BASIC')])

  t.match(warnings, { length: 1, 0: "'ROLE_A' and 'A' are one role here" })
})
