import { runInThisContext } from 'node:vm'
import { codeBlocks } from './quick-start.mjs'

export const sampleOf = (page, word) => codeBlocks(`docs/${page}`, 'ts', 'nginx').find((block) => block.includes(word))

/** Runs a sample of the manual that has no type annotations. `scope` stands in for its imports and surroundings. */
export function runSample (source, scope) {
  const body = source.replace(/^import .*$/gm, '')
  return runInThisContext(`async ({ ${Object.keys(scope)} }) => { ${body} }`)(scope)
}
