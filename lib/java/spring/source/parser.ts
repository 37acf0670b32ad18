import { existsSync } from 'node:fs'
import { join, resolve, sep } from 'node:path'
import type { Parser } from 'web-tree-sitter'
import { peerError } from '../../../common/optional-peer.js'

// Only the grammar's .wasm file is used, and its install script would look for a compiler on some platforms.
const PACKAGES = '--ignore-scripts web-tree-sitter@0.27 tree-sitter-java@0.23'

export async function loadParser (): Promise<Parser> {
  try {
    const grammar = require.resolve('tree-sitter-java/tree-sitter-java.wasm')
    const { Language, Parser }: typeof import('web-tree-sitter') = require('web-tree-sitter')
    await Parser.init()
    return new Parser().setLanguage(await Language.load(grammar))
  } catch (error) {
    throw peerError('Reading Java source', `${whereToInstall()} ${PACKAGES}`, error)
  }
}

/** The peers are found only beside this copy of the package, which may be global or in the cache of npx. */
function whereToInstall (): string {
  const own = resolve(__dirname, '../../../../..')
  const [host = own] = own.split(`${sep}node_modules${sep}`)
  if ((process.cwd() + sep).startsWith(host + sep)) return '--save-dev'
  if (!existsSync(join(host, 'package.json'))) return '--global'
  return `--save-dev --prefix "${host}"`
}
