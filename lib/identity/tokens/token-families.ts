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
  /** When that was last asked of the store, in milliseconds since the epoch. */
  rotated: number
  /** What the record must still hold for the presented token to be replaced. */
  expected: { field: string, value: string }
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

export function couldBeToken (value: string): boolean {
  return TOKEN.test(value)
}

type Standing = 'current' | 'replaced' | 'revoked'

/**
 * Tokens that change with each use. A token is `v1.<series>.<secret>`: the series stays and names the family,
 * and the store holds only hashes of the two.
 */
export class TokenFamilies {
  constructor (private readonly store: Store, private readonly kind: 'remember' | 'refresh') {}

  async start (name: string, lifetime: number, data?: string): Promise<string> {
    const series = newSecret()
    const secret = newSecret()
    const fields = {
      v: FORMAT_VERSION,
      name,
      expires: String(Date.now() + lifetime),
      current: digest(secret),
      ...(data !== undefined && { data })
    }
    await this.store.create(this.keyOf(series), { fields, lifetime, groups: [this.groupOf(name)] })
    return `v1.${series}.${secret}`
  }

  async examine (token: unknown, grace: number): Promise<Presentation> {
    const [, series, secret] = (typeof token === 'string' ? TOKEN.exec(token) : null) ?? []
    if (series === undefined || secret === undefined) return { status: 'unknown' }
    const key = this.keyOf(series)
    const fields = await this.store.read(key)
    if (fields?.v !== FORMAT_VERSION || fields.name === undefined) return { status: 'unknown' }

    const { name, current, previous, unsettled, data } = fields
    const hash = digest(secret)
    const generation = Number(fields.generation ?? 0)
    const expected = { field: 'current', value: hash }
    const rotated = Number(fields.rotated ?? 0)
    const family = { key, name, expires: Number(fields.expires), generation, rotated, expected, data }
    if (current === hash) return { status: 'current', family }
    if (previous !== hash) {
      // A store that has lost a write, in a failover say, must not make a thief of the token's owner.
      return generationOf(secret) >= generation ? { status: 'unknown' } : { status: 'reused', family }
    }
    if (grace > 0 && Date.now() - rotated < grace) return { status: 'recent', family }
    if (unsettled === undefined || unsettled !== current) return { status: 'reused', family }
    return { status: 'current', family: { ...family, expected: { field: 'unsettled', value: unsettled } } }
  }

  /**
   * Gives the next token, or undefined if another request has replaced or revoked this one first. Until `settle`,
   * this one may be presented again: a write that fails may have happened, and so may any failure after it.
   */
  async rotate (token: string, { key, generation, expected }: Family): Promise<string | undefined> {
    const [, series = ''] = TOKEN.exec(token) ?? []
    const next = `v1.${series}.${newSecretOf(generation + 1)}`
    const nextHash = hashOf(next)
    const changes = {
      current: nextHash,
      unsettled: nextHash,
      previous: hashOf(token),
      generation: String(generation + 1),
      rotated: String(Date.now())
    }
    const isOurs = await this.store.update(key, changes, expected) || await this.standingOf(key, next) === 'current'
    return isOurs ? next : undefined
  }

  /** The last step before `next` is handed out. If the store fails here, both tokens hold until one is used. */
  async settle (next: string, { key }: Family): Promise<Standing> {
    try {
      const isSettled = await this.store.update(key, { unsettled: null }, { field: 'unsettled', value: hashOf(next) })
      return isSettled ? 'current' : await this.standingOf(key, next)
    } catch {
      return 'current'
    }
  }

  /** For when `next` will not reach the client after all. */
  async unsettle (next: string, { key }: Family): Promise<void> {
    await this.store.update(key, { unsettled: hashOf(next) }, { field: 'current', value: hashOf(next) }, true)
  }

  /** A refused write may be the second copy of one that succeeded. */
  private async standingOf (key: string, token: string): Promise<Standing> {
    const fields = await this.store.read(key)
    if (fields === null) return 'revoked'
    return fields.current === hashOf(token) ? 'current' : 'replaced'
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

function hashOf (token: string): string {
  return digest(TOKEN.exec(token)?.[2] ?? '')
}

function newSecretOf (generation: number): string {
  return `gen_${generation.toString(36).padStart(5, '0')}${newSecret()}`.slice(0, 43)
}

/** -1 for the first secret of a family, and for those that version 0.1 made. */
function generationOf (secret: string): number {
  const written = GENERATION.exec(secret)?.[1]
  return written === undefined ? -1 : Number.parseInt(written, 36)
}
