import { readdirSync, readFileSync, existsSync } from 'node:fs'
import { join } from 'node:path'
import { ESLint } from 'eslint'
import t from 'tap'
import { root } from '../support/programs.mjs'
import { build, server } from '../support/app.mjs'

const eslint = new ESLint({ cwd: root })
const manual = (page) => readFileSync(join(root, 'docs', page), 'utf8')

async function rulesBrokenBy (file, source) {
  const [{ messages }] = await eslint.lintText(source, { filePath: join(root, file) })
  return messages.map(({ ruleId }) => ruleId)
}

t.test('ESLint holds the layout, for types too', async (t) => {
  const order = '@typescript-eslint/no-restricted-imports'
  const cases = [
    ['lib/paths/new.ts', "export type { Store } from '../store/store.js'", [order]],
    ['lib/store/new.ts', "export type { Pattern } from '../paths/pattern.js'", []],
    ['lib/mapping/new.ts', "export { errorCodes } from 'fastify'", [order]],
    ['lib/authenticators/new.ts', "export type { Caller } from '../security/caller.js'", [order]],
    ['lib/paths/request-path.ts', "export type { Pattern } from './pattern.js'", ['local/no-import-cycle']],
    ['test/new.mjs', `export const long = '${'x'.repeat(100)}'`, ['@stylistic/max-len']]
  ]

  for (const [file, line, broken] of cases) t.same(await rulesBrokenBy(file, `${line}\n`), broken, file)
})

t.test('the page on architecture names every folder, and only files that exist', async (t) => {
  const page = manual('architecture.md')
  const folders = readdirSync(join(root, 'lib')).filter((name) => !name.includes('.'))
  const paths = page.match(/(?<=`)(lib|test|types)\/[\w./-]*(?=`)/g)

  t.same(folders.filter((folder) => !page.includes(`\`${folder}\``)), [])
  t.same(paths.filter((path) => !existsSync(join(root, path))), [])
})

t.test('the checklist for an existing application names every decorator', async (t) => {
  async function namesOn (app) {
    const names = Object.getOwnPropertyNames(app)
    app.get('/', async (request, reply) => {
      return [request, reply].flatMap((object) => Object.getOwnPropertyNames(Object.getPrototypeOf(object)))
    })
    return [...names, ...(await app.inject('/')).json()]
  }
  const bare = await namesOn(server(t))

  const added = (await namesOn(await build(t))).filter((name) => !bare.includes(name))

  const rows = manual('ecosystem.md').match(/^ {2}\| the (instance|request|reply) .*/gm).join()
  t.same(added.sort(), rows.match(/(?<=`)\w+(?=`)/g).sort())
})
