import { checkKeys, count } from '../common/declaration.js'
import { DroppedCounts, type RunningCount } from './dropped-counts.js'
import type { Changes, Counter, ExpectedField, Fields, NewRecord, RecordPage, Store } from './store.js'

/**
 * The limits hold for each kind of record by itself: anonymous sessions, signed-in sessions, each kind of token,
 * and counters.
 */
export interface MemoryStoreOptions {
  /** Default: 100,000. */
  maxEntries?: number
  /** The total length of the stored text. Default: 128 Mi characters. */
  maxSize?: number
}

class Entry {
  older: Entry | undefined = undefined
  newer: Entry | undefined = undefined
  size = 0
  expiresAt: number
  readonly deadline: number
  readonly groups: readonly Group[]
  fields: Fields

  constructor (
    readonly key: string,
    readonly pool: Pool,
    readonly sequence: number,
    record: NewRecord,
    groups: readonly Group[]
  ) {
    const now = Date.now()
    this.fields = { ...record.fields }
    this.groups = groups
    this.deadline = now + record.lifetime
    this.expiresAt = Math.min(this.deadline, now + (record.idleTimeout ?? Infinity))
  }
}

/** Most groups are one user's single session, which is not worth a Set. */
interface Group {
  name: string
  members: Entry | Set<Entry> | undefined
}

type Content = 'owned' | 'anonymous' | 'essential' | 'counters'

/** Entries of one kind, least recently used first. */
class Pool {
  oldest: Entry | undefined = undefined
  private newest: Entry | undefined = undefined
  length = 0
  size = 0
  /** Made when the first live counter is dropped. */
  droppedCounts: DroppedCounts | undefined = undefined

  constructor (readonly holds: Content) {}

  append (entry: Entry): void {
    entry.older = this.newest
    entry.newer = undefined
    if (this.newest === undefined) this.oldest = entry
    else this.newest.newer = entry
    this.newest = entry
    this.length++
    this.size += entry.size
  }

  unlink (entry: Entry): void {
    if (entry.older === undefined) this.oldest = entry.newer
    else entry.older.newer = entry.newer
    if (entry.newer === undefined) this.newest = entry.older
    else entry.newer.older = entry.older
    this.length--
    this.size -= entry.size
  }
}

/** It has no timer: what has expired goes when it is next met, or when others are written. */
class MemoryStore implements Store {
  private readonly entries = new Map<string, Entry>()
  private readonly groups = new Map<string, Group>()
  private readonly pools = new Map<string, Pool>()
  private sequence = 0

  constructor (private readonly maxEntries: number, private readonly maxSize: number) {}

  create (key: string, record: NewRecord): void {
    this.insert(key, record, this.poolFor(key, contentOf(record)))
  }

  private poolFor (key: string, content: Content): Pool {
    const kind = key.slice(0, key.indexOf(':') + 1) + content
    const pool = this.pools.get(kind) ?? new Pool(content)
    this.pools.set(kind, pool)
    return pool
  }

  private insert (key: string, record: NewRecord, pool: Pool): void {
    this.remove(key)
    const groups = record.groups.map((name) => this.groups.get(name) ?? { name, members: undefined })
    const entry = new Entry(key, pool, ++this.sequence, record, groups)
    for (const group of groups) {
      group.members = group.members === undefined ? entry : membersOf(group).add(entry)
      this.groups.set(group.name, group)
    }
    this.entries.set(key, entry)
    this.admit(entry)
  }

  read (key: string, idleTimeout?: number): Fields | null {
    const now = Date.now()
    const entry = this.live(key, now)
    if (entry === undefined) return null
    if (idleTimeout !== undefined) {
      entry.expiresAt = Math.min(entry.deadline, now + idleTimeout)
      entry.pool.unlink(entry)
      entry.pool.append(entry)
    }
    return entry.fields
  }

  update (key: string, changes: Changes, expected?: ExpectedField): boolean {
    const entry = this.live(key, Date.now())
    if (entry === undefined) return false
    if (expected !== undefined && !holds(entry, expected)) return false
    // A new object, because requests in flight hold the old one.
    const fields: Record<string, string> = {}
    for (const [field, value] of Object.entries({ ...entry.fields, ...changes })) {
      if (value !== null) fields[field] = value
    }
    entry.pool.unlink(entry)
    entry.fields = fields
    this.admit(entry)
    return true
  }

  remove (key: string): Fields | null {
    const entry = this.live(key, Date.now())
    if (entry !== undefined) this.drop(entry)
    return entry?.fields ?? null
  }

  list (name: string, after: string | undefined, limit: number): RecordPage {
    const records: RecordPage['records'] = []
    const now = Date.now()
    let last = Number(after ?? 0)
    for (const entry of membersOf(this.groups.get(name))) {
      if (entry.sequence <= last || entry.expiresAt <= now) continue
      if (records.length === limit) return { records, next: String(last) }
      records.push({ key: entry.key, fields: entry.fields })
      last = entry.sequence
    }
    return { records, next: undefined }
  }

  count (key: string, add: number, lifetime: number): Counter {
    const now = Date.now()
    const entry = this.live(key, now)
    const pool = this.poolFor(key, 'counters')
    const earlier = entry === undefined ? pool.droppedCounts?.find(key) : countIn(entry)
    const count = (earlier?.count ?? 0) + add
    const remaining = earlier === undefined ? lifetime : earlier.deadline - now
    const fields = { count: String(count) }
    if (add !== 0) {
      const existed = this.update(key, fields)
      if (!existed) this.insert(key, { fields, lifetime: remaining, groups: [] }, pool)
    }
    return { count, remaining }
  }

  private live (key: string, now: number): Entry | undefined {
    const entry = this.entries.get(key)
    if (entry === undefined || entry.expiresAt > now) return entry
    this.drop(entry)
    return undefined
  }

  private admit (entry: Entry): void {
    const { pool } = entry
    const now = Date.now()
    entry.size = Object.entries(entry.fields).reduce((size, [field, value]) => size + field.length + value.length, 0)
    pool.append(entry)
    for (let oldest = pool.oldest; oldest !== undefined && oldest !== entry; oldest = pool.oldest) {
      if (oldest.expiresAt > now) {
        const hasRoom = pool.length <= this.maxEntries && pool.size <= this.maxSize
        if (hasRoom || pool.holds === 'essential') return
        if (pool.holds === 'counters') {
          pool.droppedCounts ??= new DroppedCounts()
          pool.droppedCounts.keep(oldest.key, countIn(oldest))
        }
      }
      this.drop(oldest)
    }
  }

  private drop (entry: Entry): void {
    this.entries.delete(entry.key)
    entry.pool.unlink(entry)
    for (const { name, members } of entry.groups) {
      if (members instanceof Set) members.delete(entry)
      if (!(members instanceof Set) || members.size === 0) this.groups.delete(name)
    }
  }
}

function contentOf ({ essential, groups }: NewRecord): Content {
  if (essential === true) return 'essential'
  return groups.length > 0 ? 'owned' : 'anonymous'
}

function holds ({ fields }: Entry, { field, value }: ExpectedField): boolean {
  return (fields[field] ?? null) === value
}

function countIn ({ fields, deadline }: Entry): RunningCount {
  return { count: Number(fields.count ?? 0), deadline }
}

function membersOf (group: Group | undefined): Set<Entry> {
  const members = group?.members
  if (members instanceof Set) return members
  return new Set(members === undefined ? [] : [members])
}

/** The default store: bounded, for one process, and empty after a restart. */
export function memoryStore (options: MemoryStoreOptions = {}): Store {
  checkKeys('memoryStore', options, ['maxEntries', 'maxSize'])
  const maxEntries = count('memoryStore', 'maxEntries', options.maxEntries, 100_000)
  const maxSize = count('memoryStore', 'maxSize', options.maxSize, 128 * 2 ** 20)
  return new MemoryStore(maxEntries, maxSize)
}
