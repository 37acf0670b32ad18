import { existsSync, readdirSync, readFileSync, realpathSync, statSync, type Dirent } from 'node:fs'
import { basename, dirname, join, relative, resolve, sep } from 'node:path'
import { InvalidArgument } from '../../../common/errors.js'
import { escapeRegExp } from '../../../common/values.js'
import type { Source } from '../source/class-index.js'

export interface ProjectFiles {
  /** The folder that was asked for, from the root. It is '' unless that is a module of a larger build. */
  asked: string
  /** Their paths are from the root, with forward slashes. */
  sources: Source[]
}

/** Tells how far a long step has come. */
export type Progress = (step: string, done: number) => void

const MEBIBYTE = 2 ** 20
const MOST_FILES = 50_000
const MOST_ENTRIES = 1_000_000
const LARGEST_FILE = 4 * MEBIBYTE
const LARGEST_PROJECT = 512 * MEBIBYTE

const BUILD_FILES = ['pom.xml', 'build.gradle', 'build.gradle.kts', 'settings.gradle', 'settings.gradle.kts']
const WANTED =
  /\.(java|kts?|groovy|scala|gradle|xml|imports)$|^(spring\.factories|libs\.versions\.toml)$/
const SETTINGS = /\.(properties|ya?ml)$/
const OUTPUT = /^(target|build|out|bin|dist)$/
const TEST_SOURCES = /^(it|tests?|test[A-Z-].*|.*(Test|-test)s?|jmh|gatling)$/

export function readProjectFiles (folder: string, progress: Progress): ProjectFiles {
  const asked = resolve(folder)
  const root = rootOf(asked)
  const found = findFiles(root, progress)
  const total = found.reduce((sum, { size }) => sum + size, 0)
  if (total > LARGEST_PROJECT) throw tooMuch(`${LARGEST_PROJECT / MEBIBYTE} MiB of source`)
  const sources = found.map(({ path }, position) => {
    progress('Reading files', position + 1)
    return { path: pathFrom(root, path), text: decodeSource(readFileSync(path)) }
  })
  return { asked: pathFrom(root, asked), sources }
}

function pathFrom (root: string, path: string): string {
  return relative(root, path).split(sep).join('/')
}

function tooMuch (limit: string): Error {
  return new InvalidArgument(`the project has more than the limit of ${limit}`)
}

function buildFilesIn (folder: string): string[] {
  return BUILD_FILES.map((name) => join(folder, name)).filter((file) => existsSync(file))
}

/** A module's rules may stand in a sibling, so the whole build is read that the folder is a part of. */
function rootOf (asked: string): string {
  const segments = asked.split(sep)
  const module = segments.slice(0, segments.lastIndexOf('src')).join(sep)
  const isInsideModule = segments.includes('src') && buildFilesIn(asked).length === 0 &&
    /^src(\/main(\/.*)?)?$/.test(pathFrom(module, asked))
  let root = isInsideModule ? module : asked
  for (let above = dirname(root); above !== dirname(above); above = dirname(above)) {
    const name = escapeRegExp(basename(root))
    const listing = new RegExp(`<module>[^<]*\\b${name}/?\\s*</module>|\\binclude\\b[^{}=]*['":]${name}['":]`)
    if (buildFilesIn(above).some((file) => listing.test(readFileSync(file, 'latin1')))) root = above
  }
  return root
}

function findFiles (root: string, progress: Progress): Array<{ path: string, size: number }> {
  const found: Array<{ path: string, size: number }> = []
  const visited = new Set<string>()
  let entries = 0

  function visit (folder: string, isInSources: boolean): void {
    if (visited.size === visited.add(realpathSync(folder)).size) return
    const listed = readdirSync(folder, { withFileTypes: true }).sort((a, b) => a.name < b.name ? -1 : 1)
    if ((entries += listed.length) > MOST_ENTRIES) throw tooMuch(`${MOST_ENTRIES} files and folders`)
    for (const entry of listed) {
      const path = join(folder, entry.name)
      const isWanted = WANTED.test(entry.name) || SETTINGS.test(entry.name)
      const stats = isWanted || !entry.isFile() ? statSync(path, { throwIfNoEntry: false }) : undefined
      if (stats?.isDirectory() === true && !isSkipped(folder, entry, isInSources)) {
        visit(path, isInSources || entry.name === 'src')
      } else if (stats?.isFile() === true && isWanted) {
        add(path, stats.size)
      }
    }
  }

  function add (path: string, size: number): void {
    // XML or YAML of that size is data.
    if (size > LARGEST_FILE && (path.endsWith('.xml') || SETTINGS.test(path))) return
    if (size > LARGEST_FILE) throw tooMuch(`${LARGEST_FILE / MEBIBYTE} MiB in one file: ${pathFrom(root, path)}`)
    if (found.push({ path, size }) > MOST_FILES) throw tooMuch(`${MOST_FILES} source files`)
    progress('Finding files', found.length)
  }

  visit(root, false)
  return found
}

/** Under `src` a folder named `build` or `test` may be a package, and beside a build file it may be a module. */
function isSkipped (folder: string, { name }: Dirent, isInSources: boolean): boolean {
  if (name.startsWith('.') || name === 'node_modules') return true
  const isInTree = existsSync(join(folder, 'main'))
  if (basename(folder) === 'src' && (isInTree || name === 'test')) return TEST_SOURCES.test(name)
  if (isInSources || buildFilesIn(join(folder, name)).length > 0) return false
  const isAtTop = buildFilesIn(folder).length > 0 || existsSync(join(folder, 'src'))
  return name === 'target' || (isAtTop && (OUTPUT.test(name) || /^tests?$/.test(name)))
}

/** Source has no mark of its encoding. UTF-8 is strict enough to recognise, and GBK nearly so. */
function decodeSource (bytes: Buffer): string {
  const isUtf16 = bytes[0] === 0xff && bytes[1] === 0xfe
  const text = decodeAs(isUtf16 ? 'utf-16le' : 'utf-8', bytes) ??
    (looksChinese(bytes) ? decodeAs('gbk', bytes) : undefined) ??
    bytes.toString('latin1')
  return text.replace(/\r\n?/g, '\n')
}

/** In Latin-1 a letter with an accent mostly stands alone, and GBK would read it together with the next. */
function looksChinese (bytes: Buffer): boolean {
  const runs = bytes.toString('latin1').match(/[\x80-\xff]+/g) ?? []
  return runs.filter(({ length }) => length > 1).length * 2 > runs.length
}

function decodeAs (encoding: string, bytes: Buffer): string | undefined {
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes)
  } catch {
    return undefined
  }
}
