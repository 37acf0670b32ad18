// The new project's package.json, and how it gets the copy of fastify-servlet that is running.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import { basename, dirname, join, sep } from 'node:path'
import { fileOf, type GeneratedFile } from './code.js'
import { wordsOf } from './names.js'
import { tarballOf } from './tarball.js'
import { shellWord } from './text.js'

interface Manifest {
  version: string
  engines: Record<string, string>
  peerDependencies: Record<string, string>
  scripts?: unknown
  devDependencies?: unknown
}

interface Lockfile {
  packages?: Record<string, { resolved?: string } | undefined>
}

const ROOT = join(__dirname, '../../../..')
const PACKED = ['LICENSE', 'README.md', 'dist', 'docs']

/** `compareArguments` name the Java application, as seen from the new project. */
export function packageFiles (name: string, compareArguments: readonly string[]): GeneratedFile[] {
  const own: Manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'))
  const copy = cameFromRegistry(own) ? undefined : packedCopy(own)
  const [project = '', ...flags] = compareArguments.map(shellWord)
  const manifest = {
    name: wordsOf(name).join('-') || 'app',
    private: true,
    type: 'module',
    engines: own.engines,
    scripts: {
      build: 'tsc',
      start: 'tsc && node dist/server.js',
      compare: ['tsc && fastify-servlet compare', project, 'dist/app.js', ...flags].join(' ')
    },
    dependencies: {
      fastify: own.peerDependencies.fastify,
      'fastify-servlet': copy === undefined ? `^${own.version}` : `file:${copy.path}`
    },
    devDependencies: {
      '@types/node': '^20.19.0',
      'tree-sitter-java': own.peerDependencies['tree-sitter-java'],
      typescript: '~6.0',
      'web-tree-sitter': own.peerDependencies['web-tree-sitter']
    }
  }
  return [fileOf('package.json', JSON.stringify(manifest, null, 2)), ...copy === undefined ? [] : [copy]]
}

/** npm notes where it got each package. Any other copy may have a version that was never published. */
function cameFromRegistry ({ version }: Manifest): boolean {
  const note = join(dirname(ROOT), '.package-lock.json')
  if (!existsSync(note)) return false
  const { packages }: Lockfile = JSON.parse(readFileSync(note, 'utf8'))
  const source = packages?.[`node_modules/${basename(ROOT)}`]?.resolved ?? ''
  return /^https?:/.test(source) && source.endsWith(`/fastify-servlet/-/fastify-servlet-${version}.tgz`)
}

/** Given a path to this copy instead, npm would run its `prepare` script and bring in a second Fastify. */
function packedCopy ({ scripts, devDependencies, ...manifest }: Manifest): GeneratedFile {
  const files = PACKED.flatMap(filesAt).map((path) => {
    return { path: path.replaceAll(sep, '/'), content: readFileSync(join(ROOT, path)) }
  })
  const content = tarballOf([fileOf('package.json', JSON.stringify(manifest, null, 2)), ...files])
  return { path: `vendor/fastify-servlet-${manifest.version}.tgz`, content }
}

function filesAt (path: string): string[] {
  const found = statSync(join(ROOT, path), { throwIfNoEntry: false })
  if (found === undefined) return []
  if (!found.isDirectory()) return [path]
  return readdirSync(join(ROOT, path)).sort().flatMap((name) => filesAt(join(path, name)))
}
