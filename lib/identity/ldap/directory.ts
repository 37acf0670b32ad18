import { isIP } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import type * as Ldapts from 'ldapts'
import { flag, refuse, strings } from '../../common/declaration.js'
import { duration } from '../../common/duration.js'
import { asError, messageOf } from '../../common/errors.js'
import { consult, ignoreFailure } from '../../common/eventually.js'
import { peerError } from '../../common/optional-peer.js'
import { isRecord } from '../../common/values.js'
import { isLoopback } from '../tokens/fetch-json.js'
import type { LdapOptions } from './options.js'

export const SUBJECT = 'ldapUsers()'

export type Library = typeof Ldapts

export interface Connection {
  bind: (dn: string, password: string) => Promise<void>
  search: (base: string, options: Ldapts.SearchOptions) => Promise<Ldapts.Entry[]>
}

interface Server {
  url: string
  isLdaps: boolean
  startsTls: boolean
  tls: ConnectionOptions
}

const BUSY = 51
const UNAVAILABLE = 52

/** At once, so that a missing package stops start-up and not the first sign-in. */
export function loadLibrary (): Library {
  try {
    return require('ldapts')
  } catch (error) {
    throw peerError(SUBJECT, 'ldapts', error)
  }
}

/** The directory's own code for why it refused. Undefined where it did not answer. */
export function resultCodeOf (error: unknown): number | undefined {
  return isRecord(error) && typeof error.code === 'number' ? error.code : undefined
}

/**
 * The servers of one directory. Each piece of work has a connection of its own, so none is ever stale, none is bound as
 * somebody else, and there is nothing to close.
 */
export class Directory {
  /** The one that answered last comes first. */
  private servers: Server[]
  private readonly timeout: number

  constructor (private readonly library: Library, options: LdapOptions) {
    if (options.tls !== undefined && !isRecord(options.tls)) refuse(SUBJECT, "'tls' must be an object, as in { ca }")
    this.servers = strings(SUBJECT, 'url', options.url ?? '').map((url) => serverAt(url, options))
    this.timeout = duration(SUBJECT, 'timeout', options.timeout, 3000)
  }

  async use<Result> (work: (connection: Connection) => Promise<Result>): Promise<Result> {
    const problems: string[] = []
    for (const server of this.servers) {
      try {
        const result = await this.useServer(server, work)
        this.servers = [server, ...this.servers.filter((other) => other !== server)]
        return result
      } catch (error) {
        const code = resultCodeOf(error)
        problems.push(`${server.url}: ${error instanceof Error ? error.name : ''} ${messageOf(error)}`)
        // The others would say the same.
        if (code !== undefined && code !== BUSY && code !== UNAVAILABLE) break
        this.servers = [...this.servers.filter((other) => other !== server), server]
      }
    }
    throw new Error(problems.join('; '))
  }

  private async useServer<Result> (server: Server, work: (connection: Connection) => Promise<Result>): Promise<Result> {
    const { timeout } = this
    const { url, isLdaps, tls } = server
    // With `tlsOptions` the library speaks LDAPS, whatever the URL says.
    const tlsOptions = isLdaps ? tls : undefined
    const client = new this.library.Client({ url, timeout, connectTimeout: timeout, tlsOptions })
    try {
      // The library's limits leave out the handshake of StartTLS.
      return await consult('directory', timeout, () => connect(client, server).then(work))
    } catch (outage) {
      throw asError(outage).cause
    } finally {
      ignoreFailure(() => client.unbind())
    }
  }
}

async function connect (client: Ldapts.Client, { startsTls, tls }: Server): Promise<Connection> {
  // A copy, since the library writes its socket into it.
  if (startsTls) await client.startTLS({ ...tls })
  let hasConnected = startsTls
  // The library would connect again by itself: as nobody, and without StartTLS.
  function refuseIfLost (): void {
    if (hasConnected && !client.isConnected) throw new Error('The connection was lost')
    hasConnected = true
  }
  return {
    async bind (dn, password) {
      refuseIfLost()
      await client.bind(dn, password)
    },
    async search (base, options) {
      refuseIfLost()
      return (await client.search(base, options)).searchEntries
    }
  }
}

function serverAt (written: string, { startTls, tls }: LdapOptions): Server {
  const url = /^ldaps?:\/\/[^/@?#\s]+\/?$/i.test(written) ? URL.parse(written) : null
  if (url === null) refuse(SUBJECT, "'url' must have the form 'ldaps://ldap.example.com:636'. The DN goes into 'base'")
  const isLdaps = url.protocol === 'ldaps:'
  const startsTls = flag(SUBJECT, 'startTls', startTls, !isLoopback(url.hostname)) && !isLdaps
  // After StartTLS, Node would otherwise check the certificate against 'localhost'.
  const host = url.hostname.replace(/^\[|\]$/g, '')
  return { url: written, isLdaps, startsTls, tls: { host, ...(isIP(host) === 0 && { servername: host }), ...tls } }
}
