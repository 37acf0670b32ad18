import t from 'tap'
import { build, users } from '../../support/app.mjs'
import { constraintOn, filterOn, load, loginConfig, naming, passing, servletOn } from '../../support/web-xml.mjs'

const handlers = { servlets: { a: naming, b: naming }, filters: { Impl: passing } }

async function findingsOf (t, parts, change = (options) => options) {
  const app = await build(t, { ...change(await load([parts, loginConfig('BASIC')].flat(), handlers)), users })
  await app.ready()
  return app.servlet.audit({ advice: true })
}

t.test('no filter or constraint of a descriptor is called unused, while one that is added still is', async (t) => {
  const parts = [filterOn('shiro', { patterns: ['/app/*'] }), constraintOn(['/admin/*', '*.jsp'], { roles: ['A'] })]
  const added = { name: 'mine', urlPatterns: '/none/*', handler: passing }

  const findings = await findingsOf(t, parts, (options) => ({ ...options, filters: [...options.filters, added] }))

  t.match(findings, { length: 1, 0: { code: 'FST_SERVLET_AUDIT_UNUSED_FILTER', declarations: ["filter 'mine'"] } })
})

t.test("a pattern that loses to another servlet's is a finding, and one that loses to its own is none", async (t) => {
  t.same(await findingsOf(t, servletOn('a', '/*', '*.do')), [])
  t.match(await findingsOf(t, [servletOn('a', '/*'), servletOn('b', '*.do')]), [{ code: /UNREACHABLE_MAPPING/ }])
})

t.test('a constraint that never applies is told how Tomcat ranks it, and not to change its place', async (t) => {
  const parts = [constraintOn(['*.jsp'], { roles: [] }), constraintOn(['/*'], { roles: ['A'] })]

  t.match(await findingsOf(t, parts), { length: 1, 0: { code: /SHADOWED_RULE/, fix: /^In any order/ } })
})

t.test('methods that the constraints of a pattern leave uncovered are advice', async (t) => {
  const onPost = constraintOn(['/a', '/b'], { roles: ['A'], methods: ['POST'] })
  const exceptPut = constraintOn(['/c'], { roles: ['A'], omitted: ['PUT'] })

  const findings = await findingsOf(t, [onPost, exceptPut])

  const advice = { code: 'FST_SERVLET_AUDIT_UNCOVERED_METHODS', advice: true, fix: /would close it to everyone$/ }
  t.match(findings, {
    length: 2,
    0: { ...advice, message: /^At '\/a' and '\/b', .* line 2 covers only POST, and leaves all other methods open$/ },
    1: { ...advice, message: /^At '\/c', .* line 3 does not cover PUT/ }
  })
})

t.test('there is no such advice where another constraint, or the file, closes the gap', async (t) => {
  const onPost = constraintOn(['/a'], { roles: ['A'], methods: ['POST'] })

  t.same(await findingsOf(t, [onPost, constraintOn(['/a'], { roles: [], omitted: ['POST'] })]), [])
  t.same(await findingsOf(t, [onPost, '<deny-uncovered-http-methods/>']), [])
})
