import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { newKeyPair } from './certificates.mjs'
import { findProgram, freePort, needs, startProgram } from './programs.mjs'

const WWW = '/usr/share/simplesamlphp/www'

export function needsSimpleSamlPhp () {
  const isThere = existsSync(WWW) && findProgram('openssl') !== undefined
  return needs('SimpleSAMLphp with php and openssl', isThere ? findProgram('php') : undefined)
}

const php = (variable, value) => `<?php $${variable} = json_decode(<<<'JSON'\n${JSON.stringify(value)}\nJSON, true);`

/**
 * Debian's SimpleSAMLphp as an identity provider on loopback, where ann has the password 'ann-pw'. It knows a service
 * provider by the metadata given to `register`. `settings` are those of the hosted provider.
 */
export async function startSimpleSamlPhp (t, settings = {}) {
  const home = mkdtempSync(join(tmpdir(), 'simplesamlphp-'))
  t.teardown(() => rmSync(home, { recursive: true, force: true }))
  const write = (file, content) => writeFileSync(join(home, file), content)
  const address = `127.0.0.1:${await freePort()}`
  const url = `http://${address}`
  const { privateKey, certificate } = newKeyPair()

  write('idp.key', privateKey)
  write('idp.crt', certificate)
  write('config.php', php('config', {
    ...Object.fromEntries(['certdir', 'tempdir', 'datadir', 'metadatadir'].map((key) => [key, `${home}/`])),
    baseurlpath: `${url}/`,
    secretsalt: 'a salt for tests',
    timezone: 'UTC',
    showerrors: true,
    'trusted.url.domains': null,
    'logging.handler': 'stderr',
    'admin.checkforupdates': false,
    'enable.saml20-idp': true,
    'module.enable': { exampleauth: true, core: true, saml: true },
    'session.cookie.secure': false,
    'session.phpsession.savepath': home,
    'metadata.sources': [{ type: 'flatfile' }, { type: 'xml', file: join(home, 'sp.xml') }]
  }))
  write('authsources.php', php('config', {
    people: { 0: 'exampleauth:UserPass', 'ann:ann-pw': { uid: ['ann'], roles: ['ADMIN', 'Help Desk'] } }
  }))
  write('saml20-idp-hosted.php', php('metadata', {
    'urn:idp': { host: '__DEFAULT__', privatekey: 'idp.key', certificate: 'idp.crt', auth: 'people', ...settings }
  }))
  const args = ['-d', 'display_errors=0', '-d', 'opcache.enable=0', '-S', address, '-t', WWW]
  const { output } = await startProgram(t, 'php', args, /started/, { SIMPLESAMLPHP_CONFIG_DIR: home })
  return { url, output, metadata: `${url}/saml2/idp/metadata.php`, register: (xml) => write('sp.xml', xml) }
}
