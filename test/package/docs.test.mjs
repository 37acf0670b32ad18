import { execFile, spawnSync } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { needsCurl, root, startExample } from '../support/programs.mjs'
import { codeBlocks, quickStart, tryQuickStart } from '../support/quick-start.mjs'

const PAGES = ['README.md', ...readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`)]

t.test("the README's quick start runs", (t) => tryQuickStart(t, join(t.testdir({ 'server.mjs': quickStart }), 'server.mjs')))

t.test("the README's commands give what it says", needsCurl(), async (t) => {
  const { origin } = await startExample(t)
  const blocks = codeBlocks('README.md', 'console')
  t.equal(blocks.length, 2)
  for (const block of blocks) {
    const lines = block.trimEnd().split('\n')
    const script = lines.filter((line) => line.startsWith('$ ')).map((line) => line.slice(2)).join('\n')
      .replaceAll('localhost:3000', origin).replaceAll('npx fastify-servlet', 'node dist/lib/cli/main.js')
    const { stdout } = await promisify(execFile)('sh', ['-ec', script], { cwd: root, env: { PATH: process.env.PATH } })
    t.same(stdout.trimEnd().split('\n'), lines.filter((line) => !line.startsWith('$ ')))
  }
})

// What a sample may use without declaring it. Not a .d.ts, where skipLibCheck would turn a mistake into `any`.
const SURROUNDINGS = `
import type { FastifyInstance } from 'fastify'
import type { fastifyServlet, Users } from 'fastify-servlet'
declare global {
  const app: FastifyInstance
  const servlet: typeof fastifyServlet
  const users: Users
  const secret: string
  const handler: () => Promise<string>
}
`

t.test('every sample type-checks', async (t) => {
  const samples = PAGES.flatMap((page) => codeBlocks(page, 'ts', 'js').map((code, n) => [`${page.replace(/\W/g, '-')}-${n + 1}.mts`, `${code}\nexport {}\n`]))
  const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: 'nodenext', target: 'es2023', types: ['node'] }
  const directory = t.testdir({ ...Object.fromEntries(samples), 'surroundings.mts': SURROUNDINGS, 'tsconfig.json': JSON.stringify({ compilerOptions }) })
  t.ok(samples.length > 25)
  t.match(spawnSync(process.execPath, [join(root, 'node_modules/typescript/bin/tsc'), '-p', directory], { encoding: 'utf8', env: {} }), { status: 0, stdout: /^$/ })
})

t.test('every link between pages leads somewhere', async (t) => {
  const read = (file) => readFileSync(file, 'utf8')
  const anchorsOf = (file) => [...read(file).matchAll(/^#+ (.*)$/gm)].map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-'))
  const broken = PAGES.flatMap((page) => [...read(join(root, page)).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
    const file = path === '' ? join(root, page) : join(root, dirname(page), path)
    return !existsSync(file) || (anchor !== '' && !anchorsOf(file).includes(anchor))
  }).map(([link]) => `${page} ${link}`))
  t.same(broken, [])
})
