import { execFileSync } from 'node:child_process'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { freePort, isInstalled } from './processes.js'

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN_VERSIONS = '/usr/lib/postgresql'

function findPgCtl (): string | undefined {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS) : []
  const newestFirst = versions.toSorted((a, b) => Number(b) - Number(a))
  return [...newestFirst.map((version) => join(DEBIAN_VERSIONS, version, 'bin/pg_ctl')), 'pg_ctl'].find(isInstalled)
}

/** PostgreSQL refuses to run as root. */
function ownerOf (directory: string): { uid?: number, gid?: number } {
  if (process.getuid?.() !== 0) return {}
  const idOf = (flag: string): number => Number(execFileSync('id', [flag, 'nobody']))
  const owner = { uid: idOf('-u'), gid: idOf('-g') }
  chownSync(directory, owner.uid, owner.gid)
  return owner
}

/** A new cluster with the default settings, or undefined where PostgreSQL is not installed. */
export async function startPostgres (): Promise<{ url: string, stop: () => void } | undefined> {
  const pgCtl = findPgCtl()
  if (pgCtl === undefined) return undefined
  const port = await freePort()
  const cwd = mkdtempSync(join(tmpdir(), 'bench-'))
  const owner = ownerOf(cwd)
  const control = (...args: string[]): unknown => execFileSync(pgCtl, ['-D', 'data', ...args], { cwd, ...owner })

  function stop (): void {
    process.off('exit', stop)
    control('stop', '-m', 'immediate')
    rmSync(cwd, { recursive: true })
  }

  control('init', '-o', '-U postgres -A trust -E UTF8 --no-locale --no-sync')
  control('start', '-l', 'log', '-o', `-p ${port} -h 127.0.0.1 -k ''`)
  process.on('exit', stop)
  return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, stop }
}
