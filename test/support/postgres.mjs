import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import pg from 'pg'
import { findProgram, freePort, needs } from './programs.mjs'

/** Debian keeps the server's programs off the PATH, in a folder for each version. */
const DEBIAN_VERSIONS = '/usr/lib/postgresql'

function findInitdb () {
  const versions = existsSync(DEBIAN_VERSIONS) ? readdirSync(DEBIAN_VERSIONS).sort((a, b) => b - a) : []
  return versions.map((version) => join(DEBIAN_VERSIONS, version, 'bin/initdb')).find(existsSync) ??
    findProgram('initdb')
}

const initdb = findInitdb()
const pgbouncer = findProgram('pgbouncer') ?? ['/usr/sbin/pgbouncer'].find(existsSync)

export const needsPostgres = () => needs('PostgreSQL', initdb)
export const needsPgBouncer = () => needs('PgBouncer', initdb && pgbouncer)

/** A temporary folder, and the options to run a server in it. Neither server runs as root. */
function makeHome () {
  const cwd = mkdtempSync(join(tmpdir(), 'postgres-'))
  if (process.getuid?.() !== 0) return { cwd }
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])))
  chownSync(cwd, uid, gid)
  return { cwd, uid, gid }
}

/** Resolves once the server's log matches, to a function that stops it with `signal`. */
function startServer (command, args, home, ready, signal) {
  const child = spawn(command, args, { ...home, stdio: ['ignore', 'ignore', 'pipe'] })
  const kill = () => child.kill(signal)
  process.on('exit', kill)
  const closed = once(child, 'close').then(() => process.off('exit', kill))
  async function stop () {
    kill()
    await closed
  }
  let log = ''
  return new Promise((resolve, reject) => {
    child.stderr.on('data', function watch (chunk) {
      log += chunk
      if (!ready.test(log)) return
      child.stderr.off('data', watch).resume()
      resolve(stop)
    })
    closed.then(() => reject(new Error(`${command} ended early:\n${log}`)), reject)
  })
}

/** `stop()` is a crash: nothing is written on the way out, and `start()` recovers from the log. */
export async function startPostgres (t, settings = { fsync: 'off' }) {
  const home = makeHome()
  const port = await freePort()
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings }
  const args = ['-D', 'data', ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`])]
  const postgres = {
    port,
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    async start () {
      postgres.stop = await startServer(join(dirname(initdb), 'postgres'), args, home, /ready to accept/, 'SIGQUIT')
    }
  }
  t.teardown(async () => {
    await postgres.stop?.()
    rmSync(home.cwd, { recursive: true, force: true })
  })
  const cluster = ['-D', 'data', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync']
  await promisify(execFile)(initdb, cluster, home)
  await postgres.start()
  return postgres
}

/** In transaction mode, with two connections to the server that take turns. Gives its URL. */
export async function startPgBouncer (t, postgres) {
  const home = makeHome()
  const port = await freePort()
  writeFileSync(join(home.cwd, 'pgbouncer.ini'), [
    '[databases]', `postgres = host=127.0.0.1 port=${postgres.port} user=postgres`,
    '[pgbouncer]', 'listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir =', 'auth_type = any',
    'pool_mode = transaction', 'default_pool_size = 2', 'server_round_robin = 1'
  ].join('\n'))
  const stop = await startServer(pgbouncer, ['pgbouncer.ini'], home, /process up/, 'SIGKILL')
  t.teardown(async () => {
    await stop()
    rmSync(home.cwd, { recursive: true, force: true })
  })
  return `postgres://postgres@127.0.0.1:${port}/postgres`
}

export function openPool (t, url, options = {}) {
  const pool = new pg.Pool({ connectionString: url, ...options }).on('error', () => {})
  t.teardown(() => pool.ending || pool.end())
  return pool
}

/** Gives the list to which each query that the pool's connections send is added. Call it before the first. */
export function recordQueries (pool) {
  const sent = []
  pool.on('connect', (connection) => {
    const query = connection.query.bind(connection)
    connection.query = (config, ...rest) => {
      sent.push(config)
      return query(config, ...rest)
    }
  })
  return sent
}
