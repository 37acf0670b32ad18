// Holds today's build to the last release: that release's own tests, type tests and example run against it,
// and then the two run side by side on one Redis.
import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { root } from '../support/programs.mjs'
import { ALLOWING_NEW_EXPORTS, MOVED } from './adaptations.mjs'
import { CORRECTIONS } from './corrections.mjs'
import { RELEASE, releaseFolder, suiteFolder } from './release.mjs'

const PATH = join(root, 'node_modules/.bin') + delimiter + process.env.PATH

function run (cwd, command, ...args) {
  const { status, error } = spawnSync(command, args, { cwd, stdio: 'inherit', env: { ...process.env, PATH } })
  if (status !== 0) throw new Error(`'${[command, ...args].join(' ')}' failed in ${cwd}`, { cause: error })
}

function readRelease () {
  const { status, stdout } = spawnSync('git', ['archive', RELEASE], { cwd: root, maxBuffer: 2 ** 28 })
  if (status !== 0) throw new Error(`git has no commit ${RELEASE}. In a shallow clone, run: git fetch --unshallow`)
  return stdout
}

function unpack (archive, folder) {
  rmSync(folder, { recursive: true, force: true })
  mkdirSync(folder, { recursive: true })
  execFileSync('tar', ['-x', '-C', folder], { input: archive })
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
}

/** A package finds itself by its own name, so with these two the release's files import today's code. */
function putTodaysBuildInto (folder) {
  for (const name of ['package.json', 'dist']) cpSync(join(root, name), join(folder, name), { recursive: true })
}

function followMoves (folder) {
  const tests = readdirSync(join(folder, 'test'), { recursive: true }).filter((file) => file.endsWith('.mjs'))
  for (const path of tests.map((file) => join(folder, 'test', file))) {
    let source = readFileSync(path, 'utf8')
    for (const [was, now] of Object.entries(MOVED)) source = source.replaceAll(was, now)
    writeFileSync(path, source)
  }
}

function correct (folder, { file, was, now }) {
  const path = join(folder, file)
  const parts = readFileSync(path, 'utf8').split(was)
  if (parts.length !== 2) throw new Error(`${file} of ${RELEASE} must hold this once: ${was}`)
  writeFileSync(path, parts.join(now))
}

const archive = readRelease()

unpack(archive, suiteFolder)
putTodaysBuildInto(suiteFolder)
followMoves(suiteFolder)
for (const correction of [...ALLOWING_NEW_EXPORTS, ...CORRECTIONS]) correct(suiteFolder, correction)
run(suiteFolder, 'tsc', '-p', 'example')
run(suiteFolder, 'tap')
run(suiteFolder, 'tstyche')

unpack(archive, releaseFolder)
run(releaseFolder, 'tsc')
run(root, 'tap', 'test/released/side-by-side.mjs')
