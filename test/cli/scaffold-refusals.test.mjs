import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { run } from '../support/cli.mjs'
import { ONE_ROUTE } from './scaffold-fixtures.mjs'

t.test('a file, a link or a file in place of a folder is named, and nothing is written', async (t) => {
  const directory = t.testdir({
    java: ONE_ROUTE,
    elsewhere: {},
    out: {
      'README.md': 'mine',
      vendor: 'a file',
      'tsconfig.json': t.fixture('symlink', '../elsewhere/missing.json'),
      src: { controllers: t.fixture('symlink', '../../elsewhere') }
    }
  })
  const out = join(directory, 'out')

  const { status, stderr } = await run('scaffold', join(directory, 'java'), '--out', out)

  t.equal(status, 2)
  t.match(stderr, 'nothing was written')
  for (const path of ['README.md', 'vendor', 'tsconfig.json', 'src/controllers']) t.match(stderr, join(out, path))
  const present = readdirSync(out, { recursive: true }).sort()
  t.same(present, ['README.md', 'src', 'src/controllers', 'tsconfig.json', 'vendor'])
  t.same(readdirSync(join(directory, 'elsewhere')), [])
  t.equal(readFileSync(join(out, 'README.md'), 'utf8'), 'mine')
})

t.test('a module, a web.xml and a missing --out get a clear error, and the module is not run', async (t) => {
  const directory = t.testdir({ 'app.js': 'process.exit(9)', 'web.xml': '<web-app/>' })
  const out = join(directory, 'out')

  const answers = await Promise.all([
    run('scaffold', join(directory, 'app.js'), '--out', out),
    run('scaffold', join(directory, 'web.xml'), '--out', out),
    run('scaffold', directory)
  ])

  t.match(answers, [
    { status: 2, stderr: /takes the folder of a Java project, and .*app.js is not one/ },
    { status: 2, stderr: /takes the folder of a Java project, and .*web.xml is not one/ },
    { status: 2, stderr: /needs --out/ }
  ])
  t.notOk(existsSync(out))
})
