import { digest, newSecret } from '../../common/secrets.js'
import { listAll, removeAll, type Store } from '../../store/store.js'

const FORMAT_VERSION = '1'
const TOKEN = /^v1\.([\w-]{43})\.([\w-]{43})$/
/** A secret that came from a rotation starts with its generation, which leaves it 204 random bits. */
const GENERATION = /^gen_([0-9a-z]{5})/

export interface Family {
  key: string
  name: string
  /** When it ends, in milliseconds since the epoch. */
  expires: number
  /** How often its token was replaced. */
  generation: number
  /** The owner's own text. */
  data: string | undefined
}

export type Presentation =
  /** No family has it, or it is newer than what the store remembers. */
  | { status: 'unknown' }
  | { status: 'current', family: Family }
  /** The token that was replaced last, within the grace period. */
  | { status: 'recent', family: Family }
  /** Any older token. Two parties have held this family, and one of them stole it. */
  | { status: 'reused', family: Family }

/**
 * Tokens that change with each use. A token is `v1.<series>.<secret>`: the series stays and names the family,
 * and the store holds only hashes of the two.
 */
export class TokenFamilies {
  constructor (private readonly store: Store, private readonly kind: 'remember' | 'refresh') {}

  async start (name: string, lifetime: number, data?: string): Promise<string> {
    const [series, secret] = [newSecret(), newSecret()]
    const fields = { v: FORMAT_VERSION, name, expires: String(Date.now() + lifetime), current: digest(secret), ...(data !== undefined && { data }) }
    await this.store.create(this.keyOf(series), { fields, lifetime, groups: [this.groupOf(name)] })
    return `v1.${series}.${secret}`
  }

  async examine (token: unknown, grace: number): Promise<Presentation> {
    const [, series, secret] = (typeof token === 'string' ? TOKEN.exec(token) : null) ?? []
    if (series === undefined || secret === undefined) return { status: 'unknown' }
    const key = this.keyOf(series)
    const hash = digest(secret)
    let fields = await this.store.read(key)
    if (fields?.offered === hash && fields.current !== undefined) {
      await this.makeCurrent(key, secret, fields.current)
      fields = await this.store.read(key)
    }
    if (fields?.v !== FORMAT_VERSION || fields.name === undefined) return { status: 'unknown' }

    const generation = Number(fields.generation ?? 0)
    const family = { key, name: fields.name, expires: Number(fields.expires), generation, data: fields.data }
    if (fields.current === hash) return { status: 'current', family }
    if (fields.previous === hash) {
      const isRecent = grace > 0 && Date.now() - Number(fields.rotated) < grace
      return { status: isRecent ? 'recent' : 'reused', family }
    }
    // A store that has lost a write, in a failover say, must not make a thief of the token's owner.
    return generationOf(secret) >= generation ? { status: 'unknown' } : { status: 'reused', family }
  }

  /**
   * Gives the next token, or undefined if another request has replaced or revoked this one first. A write that fails
   * may have happened, so there are two: if the first fails the old token still holds, and after it the new one does.
   */
  async rotate (token: string, { key, generation }: Family): Promise<string | undefined> {
    const [, series = '', secret = ''] = TOKEN.exec(token) ?? []
    const next = `gen_${(generation + 1).toString(36).padStart(5, '0')}${newSecret()}`.slice(0, 43)
    const current = digest(secret)
    if (!await this.store.update(key, { offered: digest(next) }, { field: 'current', value: current })) return undefined
    const isOurs = await this.makeCurrent(key, next, current).catch(() => true)
    return isOurs ? `v1.${series}.${next}` : undefined
  }

  private async makeCurrent (key: string, secret: string, previous: string): Promise<boolean> {
    const current = digest(secret)
    const generation = String(generationOf(secret))
    const changes = { current, previous, generation, offered: null, rotated: String(Date.now()) }
    if (await this.store.update(key, changes, { field: 'current', value: previous }, true)) return true
    // A command that was sent twice is refused the second time.
    return (await this.store.read(key))?.current === current
  }

  /** For when the client may not get `next`. Whichever of the two comes first then counts. */
  async restore (token: string, next: string): Promise<void> {
    const [, series = '', secret = ''] = TOKEN.exec(token) ?? []
    const offered = digest(TOKEN.exec(next)?.[2] ?? '')
    const changes = { current: digest(secret), offered }
    await this.store.update(this.keyOf(series), changes, { field: 'current', value: offered }, true)
  }

  async isAlive ({ key }: Family): Promise<boolean> {
    return await this.store.read(key) !== null
  }

  async revoke (token: unknown): Promise<void> {
    const series = typeof token === 'string' ? TOKEN.exec(token)?.[1] : undefined
    if (series !== undefined) await this.store.remove(this.keyOf(series))
  }

  async revokeUser (name: string): Promise<void> {
    await removeAll(this.store, await listAll(this.store, this.groupOf(name)))
  }

  private keyOf (series: string): string {
    return `${this.kind}:${digest(series)}`
  }

  private groupOf (name: string): string {
    return `${this.kind}-tokens:${digest(name)}`
  }
}

/** -1 for the first secret of a family, and for those that version 0.1 made. */
function generationOf (secret: string): number {
  const written = GENERATION.exec(secret)?.[1]
  return written === undefined ? -1 : Number.parseInt(written, 36)
}
