import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { until } from './app.mjs'
import { newKeyPair } from './certificates.mjs'
import { findProgram, freePort, needs, startProgram } from './programs.mjs'

// Debian's layout. It keeps the server outside an ordinary user's PATH.
const SCHEMAS = '/etc/ldap/schema'
const slapd = existsSync(SCHEMAS) ? ['/usr/sbin/slapd'].find(existsSync) : undefined

export const SUFFIX = 'dc=example,dc=com'
export const needsSlapd = () => needs('slapd with openssl', findProgram('openssl') && slapd)

/** As much of Active Directory's schema as the recipe for it uses. */
const ACTIVE_DIRECTORY = `
attributetype ( 1.2.840.113556.1.4.221 NAME 'sAMAccountName' SUP name )
attributetype ( 1.2.840.113556.1.4.782 NAME 'objectCategory' SUP name )
attributetype ( 1.2.840.113556.1.4.656 NAME 'userPrincipalName' SUP name )
attributetype ( 1.2.840.113556.1.4.8 NAME 'userAccountControl'
  EQUALITY integerMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.27 )
objectclass ( 1.2.840.113556.1.5.9 NAME 'user' SUP top AUXILIARY
  MAY ( objectCategory $ sAMAccountName $ userPrincipalName $ userAccountControl ) )
objectclass ( 1.2.840.113556.1.5.8 NAME 'group' SUP top AUXILIARY )`

function ldifOf (entries) {
  const line = (name) => (value) => `${name}:: ${Buffer.from(value).toString('base64')}`
  const linesOf = (entry) => Object.entries(entry).flatMap(([name, values]) => [values].flat().map(line(name)))
  return entries.map((entry) => `${linesOf(entry).join('\n')}\n\n`).join('')
}

function accepts (url) {
  return new Promise((resolve) => {
    const socket = connect(new URL(url).port, '127.0.0.1').on('error', () => resolve(false))
    socket.on('connect', () => {
      socket.destroy()
      resolve(true)
    })
  })
}

/**
 * OpenLDAP on loopback, with a certificate for 127.0.0.1 alone. Each entry has `dn` first. Only those who have bound
 * may read. Like Active Directory, it takes a DN with an empty password for an anonymous bind.
 */
export async function startSlapd (t, entries, settings = '') {
  const home = mkdtempSync(join(tmpdir(), 'slapd-'))
  t.teardown(() => rmSync(home, { recursive: true, force: true }))
  const file = (name, content) => {
    writeFileSync(join(home, name), content)
    return join(home, name)
  }
  const { privateKey, certificate } = newKeyPair('IP:127.0.0.1')
  const configuration = file('slapd.conf', [
    ...['core', 'cosine', 'inetorgperson', 'nis'].map((schema) => `include ${SCHEMAS}/${schema}.schema`),
    ACTIVE_DIRECTORY, 'modulepath /usr/lib/ldap', 'moduleload back_mdb', 'allow bind_anon_dn',
    `TLSCertificateFile ${file('certificate', certificate)}`, `TLSCertificateKeyFile ${file('key', privateKey)}`,
    'database mdb', `suffix "${SUFFIX}"`, `directory ${home}`, 'maxsize 104857600', settings,
    'access to attrs=userPassword by anonymous auth', 'access to * by users read by anonymous auth'
  ].join('\n'))
  const root = { dn: SUFFIX, objectClass: 'domain', dc: 'example' }
  execFileSync(slapd, ['-T', 'add', '-q', '-f', configuration, '-l', file('entries', ldifOf([root, ...entries]))])

  const [url, secureUrl] = [`ldap://127.0.0.1:${await freePort()}`, `ldaps://127.0.0.1:${await freePort()}`]
  const args = ['-f', configuration, '-h', `${url} ${secureUrl}`, '-d', 'stats']
  const directory = {
    url,
    secureUrl,
    ca: certificate,
    async start () {
      Object.assign(directory, await startProgram(t, slapd, args, /slapd starting/))
      // It says so a moment before it listens.
      await until(async () => await accepts(url) && await accepts(secureUrl))
    }
  }
  await directory.start()
  return directory
}

export const unit = (ou, parent = SUFFIX) => ({ dn: `ou=${ou},${parent}`, objectClass: 'organizationalUnit', ou })

export const PEOPLE = `ou=people,${SUFFIX}`
export const GROUPS = `ou=groups,${SUFFIX}`

/** Their password is their first uid and '-pw'. */
export function person (cn, uid, more = {}) {
  const dn = `cn=${cn.replace(/[,+"\\]/g, '\\$&')},${PEOPLE}`
  return { dn, objectClass: 'inetOrgPerson', cn, sn: cn, uid, userPassword: `${[uid].flat()[0]}-pw`, ...more }
}

export function group (cn, members, parent = GROUPS) {
  return { dn: `cn=${cn},${parent}`, objectClass: 'groupOfNames', cn, member: members.map(({ dn }) => dn) }
}

export const SEARCHER = person('Searcher', 'searcher')

export function optionsFor ({ url }, more = {}) {
  const searcher = { bindDn: SEARCHER.dn, bindPassword: SEARCHER.userPassword }
  return { url, ...searcher, base: PEOPLE, filter: '(uid={0})', groups: { base: GROUPS }, ...more }
}
