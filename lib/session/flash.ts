import type { FastifyRequest } from 'fastify'
import { isNavigation, isPrefetch, purposeOf } from '../common/purpose.js'
import { digest, newSecret } from '../common/secrets.js'
import { isRecord, parseRecord } from '../common/values.js'
import { canonicalize, withoutOrigin } from '../paths/canonical-path.js'
import type { Fields } from '../store/store.js'
import { ATTRIBUTE_PREFIX } from './session-records.js'
import { serializeValue } from './session-value.js'

/** What one request flashed. It is an attribute of its own, so that two tabs do not overwrite each other. */
interface Batch {
  v: typeof FORMAT_VERSION
  /** In milliseconds since the epoch. */
  until: number
  /** The hash of the path that the request redirected to, if it did. */
  to?: string
  values: Record<string, unknown>
}

interface Attributes {
  get: (key: string) => unknown
  set: (key: string, value: unknown) => void
  delete: (key: string) => void
}

const FORMAT_VERSION = 1
const KEY_PREFIX = 'fastify-servlet.flash.'
const FIELD_PREFIX = ATTRIBUTE_PREFIX + KEY_PREFIX
/** Spring's. */
const LIFETIME = 180_000
const MOST_BATCHES = 10
const ANY_TARGET = digest('')

export function holdsFlash (fields: Fields): boolean {
  for (const field in fields) {
    if (field.startsWith(FIELD_PREFIX)) return true
  }
  return false
}

/** The flash values that one request gets, and those that it leaves for the next. */
export class Flash {
  private readonly received = new Map<string, unknown>()
  /** Batches without a target, which a script gets only by asking. */
  private readonly offered = new Map<string, Batch>()
  private ownKey: string | undefined = undefined

  constructor (
    private readonly request: FastifyRequest,
    private readonly maxValueSize: number,
    private readonly publicPrefix: string
  ) {}

  /** As the browser knows it, which is how a redirect names it. */
  private get publicUrl (): string {
    return this.publicPrefix + withoutOrigin(this.request.originalUrl)
  }

  /** What the request has received, and `take` has not given yet. */
  get values (): Record<string, unknown> {
    return Object.fromEntries(this.received)
  }

  /** Takes what is meant for this request out of the session, and clears away what is too old. */
  receive (fields: Fields, attributes: Attributes): void {
    const { headers, method } = this.request
    const isUnseen = purposeOf(headers) === 'asset' || isPrefetch(headers)
    const isBystander = method === 'HEAD' || method === 'OPTIONS' || isUnseen
    const here = targetOf(this.publicUrl)
    const batches = batchesIn(fields)
    for (const [position, [key, batch]] of batches.entries()) {
      const isStale = batch.until <= Date.now() || position < batches.length - MOST_BATCHES
      if (isStale) attributes.delete(key)
      if (isStale || isBystander) continue
      const isDue = batch.to === undefined ? isNavigation(headers) : batch.to === here
      if (isDue) this.accept(key, batch, attributes)
      else if (batch.to === undefined) this.offered.set(key, batch)
    }
  }

  take (name: string, attributes: Attributes): unknown {
    for (const [key, batch] of this.offered) {
      if (Object.hasOwn(batch.values, name)) this.accept(key, batch, attributes)
    }
    const value = this.received.get(name)
    this.received.delete(name)
    return value
  }

  private accept (key: string, { values }: Batch, attributes: Attributes): void {
    attributes.delete(key)
    this.offered.delete(key)
    for (const [name, value] of Object.entries(values)) this.received.set(name, value)
  }

  add (name: string, value: unknown, attributes: Attributes): void {
    this.ownKey ??= KEY_PREFIX + newSecret().slice(0, 12)
    const values = { ...asBatch(attributes.get(this.ownKey))?.values, [name]: value }
    const batch: Batch = { v: FORMAT_VERSION, until: Date.now() + LIFETIME, values }
    // So that an error names the caller's key, and `aim` cannot be what passes the limit.
    serializeValue(name, { ...batch, to: ANY_TARGET }, this.maxValueSize)
    attributes.set(this.ownKey, batch)
  }

  /** Keeps what this request flashed for the page that it redirects to, if that is of this host. */
  aim (location: string, attributes: Attributes): void {
    const { ownKey, request } = this
    const batch = ownKey === undefined ? undefined : attributes.get(ownKey)
    if (!isRecord(batch)) return
    const base = URL.parse(`${request.protocol}://${request.host}${this.publicUrl}`)
    const target = base === null ? null : URL.parse(location, base.href)
    const staysHere = target !== null && target.host === base?.host
    // In place, since `set` refuses once a reply is hijacked.
    if (staysHere) batch.to = targetOf(target.pathname)
  }
}

/** A final slash does not count, since the context root redirects to one. */
function targetOf (url: string): string | undefined {
  const canonical = canonicalize(url)
  return 'problem' in canonical ? undefined : digest(canonical.path.replace(/\/$/, ''))
}

/** With their keys, the oldest first. */
function batchesIn (fields: Fields): Array<[string, Batch]> {
  const batches: Array<[string, Batch]> = []
  for (const [field, json] of Object.entries(fields)) {
    const batch = field.startsWith(FIELD_PREFIX) ? asBatch(parseRecord(json)) : undefined
    if (batch !== undefined) batches.push([field.slice(ATTRIBUTE_PREFIX.length), batch])
  }
  return batches.sort(([, a], [, b]) => a.until - b.until)
}

function asBatch (stored: unknown): Batch | undefined {
  if (!isRecord(stored)) return undefined
  const { v, until, to, values } = stored
  if (v !== FORMAT_VERSION || typeof until !== 'number' || !isRecord(values)) return undefined
  return { v, until, to: typeof to === 'string' ? to : undefined, values }
}
