import { execFile, spawnSync } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
// It holds TypeScript 5, which infers differently. A second `typescript` package would take over `tsc`.
import older from '@ts-morph/bootstrap'
import t from 'tap'
import { needsCurl, plainNode, root, startExample } from '../support/programs.mjs'
import { codeBlocks, proseOf, quickStart, tryQuickStart } from '../support/quick-start.mjs'

const MANUAL = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'))
const PAGES = ['README.md', ...MANUAL.map((name) => `docs/${name}`)]

t.test("the README's quick start runs", async (t) => {
  const directory = t.testdir({ 'server.mjs': quickStart })
  await tryQuickStart(t, join(directory, 'server.mjs'))
})

/** Parts a console block into the commands after its prompts and the lines that they print. */
function readTranscript (block) {
  const lines = block.trimEnd().split('\n')
  const isCommand = (line) => line.startsWith('$ ')
  return {
    commands: lines.filter(isCommand).map((line) => line.slice(2)),
    output: lines.filter((line) => !isCommand(line))
  }
}

t.test("the README's commands give what it says", needsCurl(), async (t) => {
  const { origin } = await startExample(t)
  const blocks = codeBlocks('README.md', 'console')
  t.equal(blocks.length, 3)

  for (const block of blocks) {
    const { commands, output } = readTranscript(block)
    const script = commands.join('\n')
      .replaceAll('localhost:3000', origin)
      .replaceAll('npx fastify-servlet', 'node dist/lib/cli/main.js')

    const { stdout } = await promisify(execFile)('sh', ['-ec', script], { cwd: root, env: { PATH: process.env.PATH } })

    t.same(stdout.trimEnd().split('\n'), output)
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

/** The samples of a page, each as a file name and the text of a module. */
function samplesOf (page) {
  const stem = page.replace(/\W/g, '-')
  return codeBlocks(page, 'ts', 'js').map((code, n) => [`${stem}-${n + 1}.mts`, `${code}\nexport {}\n`])
}

t.test('every sample type-checks', async (t) => {
  const samples = PAGES.flatMap(samplesOf)
  // Their roles would be the only ones in every other sample too.
  const namingRoles = samples.filter(([, code]) => code.includes('interface Roles')).map(([file]) => file)
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    target: 'es2022',
    lib: ['es2023', 'dom'],
    types: ['node']
  }
  const directory = t.testdir({
    ...Object.fromEntries(samples),
    'surroundings.mts': SURROUNDINGS,
    'tsconfig.json': JSON.stringify({ compilerOptions, exclude: namingRoles }),
    'roles.json': JSON.stringify({ compilerOptions, files: ['surroundings.mts', ...namingRoles] })
  })
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const check = (project) => {
    return spawnSync(...plainNode(tsc, '-p', join(directory, project)), { encoding: 'utf8', env: {} })
  }

  t.ok(samples.length > 25)
  t.match(check('tsconfig.json'), { status: 0, stdout: /^$/ })
  t.match(check('roles.json'), { status: 0, stdout: /^$/ })

  const project = older.createProjectSync({ tsConfigFilePath: join(directory, 'tsconfig.json') })
  const diagnostics = older.ts.getPreEmitDiagnostics(project.createProgram())
  t.match(older.ts.version, /^5\./)
  t.equal(project.formatDiagnosticsWithColorAndContext(diagnostics), '')
})

const HEADING = /^#+ (.*)$/gm
const LOCAL_LINK = /\]\((?!https?:)([^)#]*)#?([^)]*)\)/g

// A pattern or a comment in a sample can look like a link or a heading.
const matchesIn = (file, pattern) => [...proseOf(file).matchAll(pattern)]
const anchorOf = (title) => title.toLowerCase().replace(/[^\w -]/g, '').replaceAll(' ', '-')

function leadsSomewhere (page, path, anchor) {
  const file = path === '' ? join(root, page) : join(root, dirname(page), path)
  if (!existsSync(file)) return false
  if (anchor === '') return true
  return matchesIn(file, HEADING).some(([, title]) => anchorOf(title) === anchor)
}

t.test('every link between pages leads somewhere', async (t) => {
  const broken = []

  for (const page of PAGES) {
    for (const [link, path, anchor] of matchesIn(join(root, page), LOCAL_LINK)) {
      if (!leadsSomewhere(page, path, anchor)) broken.push(`${page} ${link}`)
    }
  }

  t.same(broken, [])
})
