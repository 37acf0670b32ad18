import { writeFileSync } from 'node:fs'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { run, writeDescriptor } from '../support/cli.mjs'
import { needsChromium, openBrowser } from '../support/programs.mjs'
import { constraintOn, filterOn, loginConfig, servletOn, tag } from '../support/web-xml.mjs'

const MARKUP = '"></option></title></script><img src=x onerror=alert(1)>'
const inXml = MARKUP.replaceAll('<', '&lt;')

t.test('the page of a web.xml', needsChromium(), async (t) => {
  const file = writeDescriptor(t,
    tag('display-name', inXml),
    servletOn(`orders${inXml}`, '/orders/*'),
    filterOn(`auth${inXml}`, { patterns: ['/beta/*'] }),
    constraintOn(['/admin/*', '/&lt;b>'], { roles: ['boss', inXml] }),
    constraintOn(['/orders/*'], { roles: ['clerk'], methods: ['POST'] }),
    loginConfig('BASIC'),
    '<listener/>')
  writeFileSync(`${file}.html`, (await run('routes', file, '--html')).stdout)
  const page = await (await openBrowser(t)).newPage()
  const requests = []
  const complaints = []
  page.on('request', (request) => requests.push(request.url()))
  page.on('console', (message) => complaints.push(message.text()))
  await page.goto(pathToFileURL(`${file}.html`).href)
  const shownPaths = () => page.locator('tbody tr:visible code').allTextContents()

  await t.test('fetches nothing, and holds the findings and the warnings', async (t) => {
    t.same(requests, [page.url()])
    t.same(complaints, [])
    t.match(await page.textContent('main'), /UNCOVERED_METHODS[^]*<listener> has no meaning here/)
  })

  await t.test('shows names from the file as text', async (t) => {
    t.equal(await page.title(), `Who can reach what: ${MARKUP}`)
    t.equal(await page.locator('img, b').count(), 0)
    t.ok((await page.locator('option').allTextContents()).includes(MARKUP))
    t.ok((await page.locator('td').allTextContents()).includes(`orders${MARKUP}`))
  })

  await t.test('is searched by every word', async (t) => {
    await page.getByLabel('Search').fill('ORDERS clerk')

    t.same(await shownPaths(), ['/orders/*'])
    t.equal(await page.textContent('#count'), '1 of 6 rows')
  })

  await t.test('is filtered by role, and keeps the rows that are unknown', async (t) => {
    await page.getByLabel('Search').fill('')
    await page.getByLabel('Reachable by').selectOption({ label: 'clerk' })

    t.same(await shownPaths(), ['/beta/*', '/orders/*', '/orders/*', '/ (default)'])
    t.same(await page.locator('thead .caller:visible').allTextContents(), ['clerk'])
  })
})
