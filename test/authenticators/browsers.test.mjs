import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import Fastify from 'fastify'
import t from 'tap'
import servlet, { formLogin, inMemoryUsers, rememberMe } from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { accounts, build, captureLog, listen, open } from '../support/app.mjs'
import { needsNginx, startNginx } from '../support/nginx.mjs'
import { needsChromium, openBrowser, root } from '../support/programs.mjs'
import { runSample, sampleOf } from '../support/recipes.mjs'

const users = inMemoryUsers(accounts({ name: 'jörg', password: '{noop}5€' }))
const SCRIPTS = {
  turbo: readFileSync(join(root, 'node_modules/@hotwired/turbo/dist/turbo.es2017-umd.js')),
  htmx: readFileSync(join(root, 'node_modules/htmx.org/dist/htmx.js')),
  worker: 'addEventListener("fetch", (event) => event.respondWith(fetch(event.request)))'
}

function addPages (app, start) {
  const asHtml = (reply, html) => reply.type('text/html; charset=iso-8859-1').send(`<!doctype html>${html}`)
  const logout = () => `<form method=post action="${app.servlet.pathTo('/logout')}"><button>Out</button></form>`
  app.get('/:name.js', open, (request, reply) => reply.type('text/javascript').send(SCRIPTS[request.params.name]))
  app.get('/', open, (request, reply) => asHtml(reply, start))
  app.route({
    method: ['GET', 'POST', 'DELETE'],
    url: '/orders',
    handler: ({ principal }, reply) => asHtml(reply, `<h1>Orders of ${encodeURI(principal.name)}</h1>${logout()}`)
  })
}

async function site (t, start) {
  const app = await build(t, { session: true, users, security: { authenticators: [formLogin()] } })
  await runSample(sampleOf('browsers.md', "app.get('/resume'") + sampleOf('browsers.md', 'hx-redirect'), { app })
  addPages(app, start)
  const origin = await listen(app)
  return { app, origin, port: new URL(origin).port }
}

async function signIn (page) {
  await page.getByLabel('Username').fill('ann ')
  await page.getByLabel('Password').fill('ann-pw')
  await page.getByRole('button', { name: 'Sign in' }).click()
}

async function signInAndLand (page) {
  await signIn(page)
  await page.waitForURL((url) => !url.pathname.endsWith('/login'))
  return page.url()
}

t.test('in Chromium', needsChromium(), async (t) => {
  const browser = (await openBrowser(t)).browser()
  async function visit (t, url) {
    const page = await browser.newPage({ ignoreHTTPSErrors: true })
    t.teardown(() => page.close())
    page.setDefaultTimeout(20_000)
    await page.goto(url)
    return page
  }

  await t.test('a page load through a service worker is led to sign in, and back', async (t) => {
    const { origin } = await site(t, 'Start')
    const page = await visit(t, origin)
    await page.evaluate("navigator.serviceWorker.register('/worker.js').then(() => navigator.serviceWorker.ready)")

    const response = await page.goto(`${origin}/orders?page=2`)

    t.ok(response.fromServiceWorker())
    t.equal(await signInAndLand(page), `${origin}/orders?page=2`)
    await page.context().clearCookies()
    t.equal(await page.evaluate("fetch('/orders').then(({ status }) => status)"), 401)
  })

  await t.test("Turbo's links, forms and frames lead to the sign-in page, over plain HTTP too", async (t) => {
    const { origin, port } = await site(t, `<script src=/turbo.js></script>
      <a href=/orders>Link</a><a href=/orders data-turbo-method=delete>Delete</a>
      <form method=post action=/orders><button>Form</button></form>
      <turbo-frame id=cart><a href=/orders>Frame</a></turbo-frame>`)

    for (const base of [origin, `http://shop.test:${port}`]) {
      for (const [control, back] of [['Link', '/orders'], ['Delete', '/'], ['Form', '/'], ['Frame', '/']]) {
        const page = await visit(t, base)
        await page.getByText(control).click()
        t.equal(await signInAndLand(page), base + back, control)
      }
    }
  })

  await t.test('a link that Turbo has prefetched keeps its way back', async (t) => {
    const { origin } = await site(t, '<script src=/turbo.js></script><a href=/orders>Link</a>')
    const page = await visit(t, origin)
    await Promise.all([page.waitForResponse('**/orders'), page.getByText('Link').hover()])

    await page.getByText('Link').click()

    t.equal(await signInAndLand(page), `${origin}/orders`)
  })

  await t.test('the recipes for htmx and a single-page application sign in, and come back', async (t) => {
    const { app, origin, port } = await site(t, `<script src=/htmx.js></script><button hx-get=/orders>htmx</button>
      <script>${sampleOf('browsers.md', 'function api')}</script><button onclick="api('/orders')">fetch</button>`)

    for (const base of [origin, `http://shop.test:${port}`]) {
      for (const [control, url] of [['htmx', `${base}/?tab=2`], ['fetch', `${base}/?tab=2#top`]]) {
        const page = await visit(t, url)
        await page.getByRole('button', { name: control }).click()
        t.equal(await signInAndLand(page), url, control)
      }
    }
    for (const to of ['//other.example', '/%5Cother.example', 'https://other.example', '/%09/other.example']) {
      t.equal((await injectAs(app, { name: 'ann' }, `/resume?to=${to}`)).headers.location, '/', to)
    }
  })

  await t.test('a form on an ISO-8859-1 page signs in, past a foreign cookie', async (t) => {
    const { origin } = await site(t, `<form method=post action=/login>
      <input name=username><input name=password><button>Go</button></form>`)
    const page = await visit(t, origin)
    await page.evaluate(`document.cookie = 'SESSION=${'x'.repeat(43)}; path=/orders'`)

    await page.fill('[name=username]', 'jörg')
    await page.fill('[name=password]', '5€')
    await Promise.all([page.waitForNavigation(), page.click('button')])
    await page.goto(`${origin}/orders`)

    t.equal(await page.textContent('h1'), 'Orders of j%C3%B6rg')
  })

  await t.test('behind nginx, which ends TLS and strips a path', needsNginx(), async (t) => {
    async function deploy (t, changeServer = (source) => source, changeProxy = (location) => location) {
      const { logger, lines } = captureLog('warn')
      const make = (options) => Fastify({ ...options, logger, forceCloseConnections: true })
      const source = changeServer(sampleOf('deployment.md', 'publicPrefix'))
      const app = await runSample(`${source}; return app`, { Fastify: make, servlet, formLogin, rememberMe, users })
      t.teardown(() => app.close())
      addPages(app, 'Start')
      const location = sampleOf('deployment.md', 'proxy_pass').replace('http://127.0.0.1:3000', await listen(app))
      const { http, https } = await startNginx(t, changeProxy(location))
      const hints = () => lines.map(({ hint }) => hint).filter(Boolean)
      return { plain: `http://shop.test:${http}/shop`, secure: `https://shop.test:${https}/shop`, hints }
    }

    await t.test("the manual's settings sign in and out, with nothing to warn of", async (t) => {
      const { plain, secure, hints } = await deploy(t)
      for (const base of [secure, plain]) {
        const page = await visit(t, `${base}/orders?page=2`)

        t.equal(await signInAndLand(page), `${base}/orders?page=2`)
        t.match(await page.context().cookies(), [{ name: 'SESSION', path: '/shop', secure: base === secure }])
        await page.getByRole('button', { name: 'Out' }).click()
        await page.waitForURL(`${base}/login?logout`)
        t.same(await page.context().cookies(), [])
      }
      t.same(hints(), [])
    })

    await t.test("in another site's frame, every cookie comes along as the session's does", async (t) => {
      const framed = "session: { cookie: { sameSite: 'none', partitioned: true } }"
      const embed = (source) => source.replace('session: true', framed).replace('formLogin()', '$&, rememberMe()')
      const allowFrames = (location) => location.replace('}', 'proxy_hide_header X-Frame-Options; }')
      const { secure } = await deploy(t, embed, allowFrames)
      const page = await visit(t, (await site(t, `<iframe height=600 src="${secure}/orders"></iframe>`)).origin)
      const [frame] = page.mainFrame().childFrames()
      await frame.getByLabel('Remember me').check()
      await signInAndLand(frame)

      const cookies = await page.context().cookies()
      await page.context().clearCookies({ name: 'SESSION' })
      await page.reload()

      t.same(cookies.map(({ name }) => name).sort(), ['SESSION', 'remember-me'])
      t.equal(await page.frameLocator('iframe').locator('h1').textContent(), 'Orders of ann')
    })

    await t.test('without trustProxy the log says so', async (t) => {
      const { secure, hints } = await deploy(t, (source) => source.replace("trustProxy: '127.0.0.1', ", ''))

      await signInAndLand(await visit(t, `${secure}/orders`))

      t.same(hints(), ['untrusted-proxy'])
    })

    await t.test('a proxy that drops the port is refused over plain HTTP, and the log says why', async (t) => {
      const { plain, hints } = await deploy(t, undefined, (location) => location.replaceAll('$http_host', '$host'))
      const page = await visit(t, `${plain}/login`)

      const [response] = await Promise.all([page.waitForResponse('**/login'), signIn(page)])

      t.same([response.status(), hints()], [403, ['origin-host']])
    })

    await t.test('a Secure cookie over plain HTTP is dropped, and the log says why', async (t) => {
      const hostOnly = (source) => source.replace('session: true', "session: { cookie: { name: '__Host-SESSION' } }")
      const { plain, secure, hints } = await deploy(t, hostOnly)
      const overHttp = await visit(t, `${plain}/orders`)

      t.equal(await signInAndLand(overHttp), `${plain}/`)
      t.same([await overHttp.context().cookies(), hints()], [[], ['secure-cookie-on-http']])
      t.equal(await signInAndLand(await visit(t, `${secure}/orders`)), `${secure}/orders`)
    })
  })
})
