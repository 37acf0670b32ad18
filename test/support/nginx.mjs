import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { findProgram, freePort, needs, startProgram } from './programs.mjs'

// Debian keeps it outside an ordinary user's PATH.
const nginx = findProgram('nginx') ?? ['/usr/sbin/nginx'].find(existsSync)
const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']

export const needsNginx = () => needs('nginx with openssl', findProgram('openssl') && nginx)

/** Serves these `location` blocks on two ports of loopback, one with TLS. */
export async function startNginx (t, locations) {
  const directory = mkdtempSync(join(tmpdir(), 'nginx-'))
  t.teardown(() => rmSync(directory, { recursive: true, force: true }))
  const key = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=shop.test -keyout key -out cert'
  execFileSync('openssl', key.split(' '), { cwd: directory, stdio: 'ignore' })
  const ports = { http: await freePort(), https: await freePort() }
  writeFileSync(join(directory, 'nginx.conf'), `
    daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}
    http {
      access_log off; ${TEMPORARY.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
      server {
        listen 127.0.0.1:${ports.http}; listen 127.0.0.1:${ports.https} ssl;
        ssl_certificate cert; ssl_certificate_key key;
        ${locations}
      }
    }`)
  await startProgram(t, nginx, ['-e', 'stderr', '-p', directory, '-c', join(directory, 'nginx.conf')], /getrlimit|OS: /)
  return ports
}
