// Inspection sees only applications of its own copy of the package, and a module in another project imports another.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'

const OWN_ROOT = join(__dirname, '../../..')
/** The main entry, for `require` and for `import`. The other entries work with any copy of it. */
const ENTRY_FILES = ['dist/lib/index.js', 'dist/lib/api.js']

/** Has the module import this copy where it would get another of the same version, which behaves the same. */
export function lendThisCopyTo (file: string): void {
  const root = rootOfCopyFor(file)
  if (root === undefined || versionAt(root) !== versionAt(OWN_ROOT)) return
  for (const entry of ENTRY_FILES) require.cache[join(root, entry)] ??= require.cache[join(OWN_ROOT, entry)]
}

/** What to do about a module that imports another version. */
export function adviceOnVersion (file: string): string | undefined {
  const root = rootOfCopyFor(file)
  if (root === undefined || versionAt(root) === versionAt(OWN_ROOT)) return undefined
  return `It has version ${versionAt(root)}, and this is ${versionAt(OWN_ROOT)}. Run the command in its project`
}

function rootOfCopyFor (file: string): string | undefined {
  try {
    return dirname(createRequire(resolve(file)).resolve('fastify-servlet/package.json'))
  } catch {
    // Importing the module will tell what is missing.
    return undefined
  }
}

function versionAt (root: string): string {
  const { version }: { version: string } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  return version
}
