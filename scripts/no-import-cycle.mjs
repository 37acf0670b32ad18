import { existsSync, readFileSync } from 'node:fs'
import { basename, dirname, resolve } from 'node:path'
import ts from 'typescript'

function sourceOf (importer, specifier) {
  const file = resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'))
  return specifier.startsWith('.') && existsSync(file) ? file : undefined
}

const known = new Map()

function importsOf (file) {
  const text = readFileSync(file, 'utf8')
  if (known.get(file)?.text !== text) {
    const imports = ts.preProcessFile(text).importedFiles.flatMap(({ fileName }) => sourceOf(file, fileName) ?? [])
    known.set(file, { text, imports })
  }
  return known.get(file).imports
}

/** The files that lead from `start` to `goal`, if any do. */
function findTrail (start, goal, visited) {
  if (start === goal) return [goal]
  if (visited.has(start)) return undefined
  visited.add(start)
  for (const next of importsOf(start)) {
    const trail = findTrail(next, goal, visited)
    if (trail !== undefined) return [start, ...trail]
  }
  return undefined
}

/** An ESLint rule. The published ones pass over `import type`, and those imports count here. */
export default {
  meta: { type: 'problem', schema: [], messages: { cycle: 'This import leads back here: {{trail}}' } },
  create (context) {
    const visited = new Set()
    return {
      'ImportDeclaration, ExportAllDeclaration, ExportNamedDeclaration[source]' (node) {
        const imported = sourceOf(context.filename, node.source.value)
        const trail = imported && findTrail(imported, context.filename, visited)
        if (trail === undefined) return
        context.report({ node, messageId: 'cycle', data: { trail: trail.map((file) => basename(file)).join(' -> ') } })
      }
    }
  }
}
