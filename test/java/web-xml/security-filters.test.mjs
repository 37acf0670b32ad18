import t from 'tap'
import { build } from '../../support/app.mjs'
import { filterOn, load, naming, passing, servletOn } from '../../support/web-xml.mjs'

async function allowedUnder (t, name, className, dispatchers) {
  const parts = [servletOn('admin', '/admin/*'), filterOn(name, { patterns: ['/*'], className, dispatchers })]
  const app = await build(t, await load(parts, { servlets: { admin: naming }, filters: { [name]: passing } }))
  await app.ready()
  const { allowed } = await app.servlet.explain({ url: '/admin/users' })
  return allowed
}

t.test('under a filter that is known or named like security, explain cannot tell', async (t) => {
  const filters = {
    springSecurityFilterChain: 'org.springframework.web.filter.DelegatingFilterProxy',
    bean: 'org.springframework.web.filter.DelegatingFilterProxy',
    modules: 'com.google.inject.servlet.GuiceFilter',
    first: 'org.apache.shiro.web.servlet.ShiroFilter',
    second: 'org.apache.catalina.filters.RemoteAddrFilter',
    third: 'com.example.IPBanFilter',
    fourth: 'com.example.AuthorizationFilter',
    agent: 'com.sun.identity.agents.filter.AmAgentFilter',
    portal: 'com.liferay.portal.kernel.servlet.filters.invoker.InvokerFilter',
    fifth: 'com.example.TwoFactorFilter',
    sixth: 'com.example.BearerFilter',
    ssofilter: 'com.example.Impl',
    'registered-only': 'com.example.Impl'
  }

  for (const [name, className] of Object.entries(filters)) t.equal(await allowedUnder(t, name, className), null, name)
})

t.test('other filters leave the answer to the constraints', async (t) => {
  const filters = {
    httpHeaderSecurity: 'org.apache.catalina.filters.HttpHeaderSecurityFilter',
    encoding: 'org.springframework.web.filter.CharacterEncodingFilter',
    cache: 'com.example.CacheControlFilter',
    gzip: 'com.example.GzipFilter',
    authoring: 'com.example.AuthorNameFilter',
    accessLog: 'com.example.UserAgentFilter'
  }

  for (const [name, className] of Object.entries(filters)) t.equal(await allowedUnder(t, name, className), true, name)
})

t.test("so does a security filter that sees no client's request", async (t) => {
  t.equal(await allowedUnder(t, 'auth', 'com.example.AuthFilter', ['FORWARD']), true)
})
