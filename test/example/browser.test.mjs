import t from 'tap'
import { listen, server, withToken } from '../support/app.mjs'
import { needsChromium, openBrowser, startExample } from '../support/programs.mjs'

/** Starts a server whose one page has a button, Win, that posts to `action`. */
function serveForm (t, action) {
  const form = `<form method="post" action="${action}"><button>Win</button></form>`
  const app = server(t)
  app.get('/', (request, reply) => reply.type('text/html').send(form))
  return listen(app)
}

t.test('a browser walks through the example', needsChromium(), async (t) => {
  const { origin } = await startExample(t)
  const browser = await openBrowser(t)
  const page = await browser.newPage()

  async function follow (button) {
    const [response] = await Promise.all([page.waitForNavigation(), button.click()])
    return response
  }
  const press = (name) => follow(page.getByRole('button', { name, exact: true }))
  async function signIn (name, password, { remember = false } = {}) {
    await page.getByLabel('Username').fill(name)
    await page.getByLabel('Password').fill(password)
    await page.getByLabel('Remember me').setChecked(remember)
    await press('Sign in')
  }

  await page.goto(`${origin}/my/courses?from=mail`)
  await signIn('student', 'wrong')
  t.equal(await page.getByRole('alert').textContent(), 'The username or password is not right.')

  await signIn('student', 'student-demo', { remember: true })
  t.equal(page.url(), `${origin}/my/courses?from=mail`)
  t.equal(await page.textContent('#who'), 'Demo Student')

  const forbidden = await page.goto(`${origin}/admin`)
  t.same([forbidden.status(), await page.textContent('h1')], [403, 'No access'])

  const missing = await page.goto(`${origin}/nowhere`)
  t.same([missing.status(), await page.textContent('h1')], [404, 'Not found'])

  // Another port is another origin of the same site, so the browser does send the cookie along.
  const elsewhere = await serveForm(t, `${origin}/courses/2/enrolment`)
  await page.goto(elsewhere)
  const forged = await press('Win')
  t.equal(forged.status(), 403)

  await browser.clearCookies({ name: 'SESSION' })
  await page.goto(`${origin}/courses/1`)
  await press('Enrol')
  const courses = await page.locator('h2').allTextContents()
  t.same(courses, ['HTTP from the Wire Up'], 'remembered, and enrolled in the one course')
  t.equal(await page.getByRole('status').textContent(), 'You are enrolled in HTTP from the Wire Up.')
  await page.reload()
  t.equal(await page.getByRole('status').count(), 0)

  const studentCookies = await browser.cookies()
  await browser.clearCookies()
  await page.goto(`${origin}/admin`)
  await signIn('admin', 'admin-demo')
  t.same(await page.locator('tbody th').allTextContents(), ['student', 'student', 'admin'])

  await follow(page.getByRole('button', { name: 'Revoke student' }).first())
  t.same(await page.locator('tbody th').allTextContents(), ['admin'])

  const cookie = studentCookies.map(({ name, value }) => `${name}=${value}`).join('; ')
  const revoked = await fetch(`${origin}/my/courses`, { headers: { cookie } })
  t.equal(revoked.status, 401)

  await page.goto(`${origin}/admin/access`)
  await page.getByLabel('URL').fill('/api/admin/<b>')
  await page.getByLabel('Caller').selectOption('teacher')
  await press('Explain')
  t.match(await page.locator('#story li').last().textContent(), 'denied with 403, because rule 1 of chain 1')

  await press('Sign out')
  t.equal(await page.getByRole('status').textContent(), 'You have signed out.')

  await page.goto(`${origin}/admin`)
  t.equal(page.url(), `${origin}/login`)
})

t.test("only a course's owner may change it", async (t) => {
  const { origin } = await startExample(t)
  const credentials = new URLSearchParams('grant_type=password&username=teacher&password=teacher-demo')
  const grant = await fetch(`${origin}/api/token`, { method: 'POST', body: credentials })
  const tokens = await grant.json()
  const change = {
    method: 'PUT',
    headers: { ...withToken(tokens.access_token), 'content-type': 'application/json' },
    body: '{"title":"New","summary":""}'
  }

  const own = await fetch(`${origin}/api/courses/1`, change)
  const foreign = await fetch(`${origin}/api/courses/3`, change)
  const missing = await fetch(`${origin}/api/courses/9`, change)

  t.same([own.status, foreign.status, missing.status], [200, 403, 404])
  t.same(await missing.json(), { title: 'There is no such course' })
})
