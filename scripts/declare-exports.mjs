// Runs after tsc, and adds the names that lib/api.ts exports to the declarations of both entry points.
// Each needs them one by one: a namespace cannot `export *`, and an augmentation does not reach through `export *`.
import { readFileSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'

// `import` would first scan the whole compiler for the names that it exports.
const ts = createRequire(import.meta.url)('typescript')

const MARK = '// From api.d.ts, by scripts/declare-exports.mjs\n'

const built = (name) => fileURLToPath(new URL(`../dist/lib/${name}`, import.meta.url))

/** Reads that one file, and none that it imports. */
function namesExportedBy (file) {
  const program = ts.createProgram([file], { noResolve: true, noLib: true, types: [] })
  const { exports } = program.getTypeChecker().getSymbolAtLocation(program.getSourceFile(file))
  if (exports.has(ts.InternalSymbolName.ExportStar)) throw new Error('lib/api.ts has an `export *`. List the names')
  return [...exports.values()].map(({ name }) => name).sort()
}

/** Replaces what an earlier run added. */
function addTo (file, lines) {
  const [emitted] = readFileSync(file, 'utf8').split(MARK)
  writeFileSync(file, `${emitted}${MARK}${lines.join('\n')}\n`)
}

const names = namesExportedBy(built('api.d.ts')).join(', ')

addTo(built('index.d.ts'), [
  `import { ${names} } from './api.js';`,
  'declare namespace fastifyServlet {',
  `    export { fastifyServlet, ${names} };`,
  '}'
])

addTo(built('index.d.mts'), [`export { ${names} } from './api.js';`])
