import { refuse } from '../common/declaration.js'
import { consult, finishAll, ignoreFailure, isPending, type Eventually } from '../common/eventually.js'
import { isRecord } from '../common/values.js'

/** A record's content. */
export type Fields = Readonly<Record<string, string>>

/** A record to create. Durations are in milliseconds. */
export interface NewRecord {
  fields: Fields
  /** It ends this long after it was created, whatever happens. */
  lifetime: number
  /** It ends sooner if it is not read for this long. */
  idleTimeout?: number
  /**
   * The lists it appears in, its owner's last. A record in none belongs to nobody, and may be the first to go when
   * room is short.
   */
  groups: readonly string[]
  /** It takes rights away, so a store that is full should write it all the same, and keep it. Default: false. */
  essential?: boolean
}

/** Part of a group. It may be short, or empty, and still have a `next`. */
export interface RecordPage {
  records: Array<{ key: string, fields: Fields }>
  next: string | undefined
}

/** Fields to set, and as null those to delete. */
export type Changes = Readonly<Record<string, string | null>>

/** What a record must hold for an update to happen. The value null says that it lacks the field. */
export type ExpectedField = {
  field: string
  value: string | null
}

export type Counter = {
  count: number
  /** The time until it ends, in milliseconds. */
  remaining: number
}

/**
 * Keeps sessions, remember-me and refresh tokens, revocations and counts of failed sign-ins. Each method is atomic
 * for its key, and throws when it cannot do its work. `essential` is as in a new record.
 */
export interface Store {
  create: (key: string, record: NewRecord) => Eventually<void>
  /** With `idleTimeout` it also starts the record's idle time anew. */
  read: (key: string, idleTimeout?: number) => Eventually<Fields | null>
  /**
   * Sets fields, and deletes those given as null, only if the record exists and has the `expected` value
   * (null: lacks the field).
   */
  update: (key: string, changes: Changes, expected?: ExpectedField, essential?: boolean) => Eventually<boolean>
  /** Gives what the record held. */
  remove: (key: string) => Eventually<Fields | null>
  /** The live records of a group, oldest first. */
  list: (group: string, after: string | undefined, limit: number) => Eventually<RecordPage>
  /**
   * Adds to a counter that ends `lifetime` ms after it first rose. Adding 0 only reads it. It is a record with the
   * field `count`.
   */
  count: (key: string, add: number, lifetime: number, essential?: boolean) => Eventually<Counter>
}

const METHODS = ['create', 'read', 'update', 'remove', 'list', 'count'] as const

/**
 * One context's view of a store. Keys carry the context's path, so that what one context issued means nothing
 * to another, and a failure or a delay becomes a 503.
 */
export function storeView (store: Store, namespace: string, timeout: number): Store {
  const missing = METHODS.find((method) => !isRecord(store) || typeof store[method] !== 'function')
  if (missing !== undefined) {
    refuse('store', `it has no ${missing}(). Use memoryStore(), redisStore() or your own Store`)
  }
  const suffix = namespace === '' ? '' : `@${encodeURIComponent(namespace)}`
  const withoutSuffix = (key: string): string => key.slice(0, key.length - suffix.length)
  const ask = <Value>(work: () => Eventually<Value>): Eventually<Value> => consult('store', timeout, work)
  return {
    create (key, record) {
      let writing: Eventually<void>
      const groups = record.groups.map((group) => group + suffix)
      const answer = ask(() => (writing = store.create(key + suffix, { ...record, groups })))
      if (isPending(answer) && groups.length > 0) {
        // What is written after all would count against its owner, though nobody was given its key.
        const takeBack = (): Promise<void> => ignoreFailure(() => store.remove(key + suffix))
        answer.then(undefined, () => Promise.resolve(writing).then(takeBack, takeBack))
      }
      return answer
    },
    read: (key, idleTimeout) => ask(() => store.read(key + suffix, idleTimeout)),
    update: (key, changes, expected, essential) => ask(() => store.update(key + suffix, changes, expected, essential)),
    remove: (key) => ask(() => store.remove(key + suffix)),
    count: (key, add, lifetime, essential) => ask(() => store.count(key + suffix, add, lifetime, essential)),
    async list (group, after, limit) {
      const { records, next } = await ask(() => store.list(group + suffix, after, limit))
      return { records: records.map(({ key, fields }) => ({ key: withoutSuffix(key), fields })), next }
    }
  }
}

export async function listAll (store: Store, group: string): Promise<RecordPage['records']> {
  const all: RecordPage['records'] = []
  let after: string | undefined
  do {
    const { records, next } = await store.list(group, after, 200)
    all.push(...records)
    after = next
  } while (after !== undefined)
  return all
}

export async function removeAll (store: Store, records: RecordPage['records']): Promise<number> {
  const removed = await finishAll(records.map(async ({ key }) => await store.remove(key)))
  return removed.filter((fields) => fields !== null).length
}
