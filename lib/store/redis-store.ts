import { ignoreFailure } from '../common/eventually.js'
import { isStringArray } from '../common/values.js'
import type { RunScript } from './redis-client.js'
import { watchEvictionPolicy } from './redis-eviction.js'
import { DEADLINE_FIELD, GROUPS_FIELD } from './redis-scripts.js'
import type { Fields, Store } from './store.js'

/** A record, with what it takes to find it in its groups. */
interface RedisRecord {
  fields: Fields
  groupsJson: string | undefined
  member: string
}

const LARGEST_PAGE = 200

const groupKey = (group: string): string => `group:${group}`
const keyIn = (member: string): string => member.slice(member.indexOf(' ') + 1)
const tagged = (value: string | null): string => value === null ? '' : `=${value}`
const urgency = (essential: boolean | undefined): string => essential === true ? 'essential' : ''

export function createRedisStore (run: RunScript): Store {
  const mayEvict = watchEvictionPolicy(run)

  async function read (key: string, idleTimeout?: number): Promise<RedisRecord | null> {
    return toRecord(key, await run('read', key, idleTimeout === undefined ? [] : [String(idleTimeout)]))
  }

  async function remove (key: string): Promise<Fields | null> {
    const record = toRecord(key, await run('remove', key, []))
    if (record === null) return null
    await ignoreFailure(() => Promise.all(groupsOf(record).map((group) => leave(group, [record.member]))))
    return record.fields
  }

  async function leave (group: string, members: string[]): Promise<void> {
    if (members.length > 0) await run('leave', groupKey(group), members)
  }

  async function join (group: string, member: string, lifetime: number): Promise<void> {
    const sample = toList(await run('join', groupKey(group), [member, String(lifetime), Math.random().toFixed(9)]))
    await ignoreFailure(async () => {
      const exists = await Promise.all(sample.map((other) => run('exists', keyIn(other), [])))
      await leave(group, sample.filter((_, position) => Number(exists[position]) === 0))
    })
  }

  /** Asking also counts as a use, which keeps the list from being evicted ahead of its records. */
  async function isListedByOwner (record: RedisRecord): Promise<boolean> {
    const group = groupsOf(record).at(-1)
    return group === undefined || Number(await run('isMember', groupKey(group), [record.member])) === 1
  }

  return {
    remove,
    async read (key, idleTimeout) {
      const record = await read(key, idleTimeout)
      if (record === null) return null
      // A record whose owner's list was evicted could never be revoked.
      const mayBeOrphan = record.groupsJson !== undefined && await mayEvict()
      return mayBeOrphan && !await isListedByOwner(record) ? null : record.fields
    },
    async create (key, { fields, lifetime, idleTimeout = lifetime, groups, essential }) {
      const content = groups.length === 0 ? fields : { ...fields, [GROUPS_FIELD]: JSON.stringify(groups) }
      const times = [lifetime, Math.min(lifetime, idleTimeout)].map(String)
      // The record first: whoever lists a group drops the members that have none.
      const deadline = await run('create', key, [urgency(essential), ...times, ...Object.entries(content).flat()])
      if (groups.length === 0) return
      try {
        await Promise.all([mayEvict(), ...groups.map((group) => join(group, `${String(deadline)} ${key}`, lifetime))])
      } catch (error) {
        await ignoreFailure(() => remove(key))
        throw error
      }
    },
    async update (key, changes, expected, essential) {
      const condition = [expected?.field ?? '', tagged(expected?.value ?? null)]
      const pairs = Object.entries(changes).flatMap(([field, value]) => [field, tagged(value)])
      return Number(await run('update', key, [urgency(essential), ...condition, ...pairs])) === 1
    },
    async list (group, after, limit) {
      const size = Math.min(limit, LARGEST_PAGE)
      const start = after !== undefined && /^\d+$/.test(after) ? after : '0'
      const found = toPairs(await run('members', groupKey(group), [start, String(size + 1)]))
      const page = await Promise.all(found.slice(0, size).map(async ([member, score]) => {
        return { member, score, record: await read(keyIn(member)) }
      }))
      const ended = page.filter(({ record }) => record === null).map(({ member }) => member)
      await ignoreFailure(() => leave(group, ended))
      return {
        records: page.flatMap(({ member, record }) => record ? [{ key: keyIn(member), fields: record.fields }] : []),
        next: found.length > size ? page.at(-1)?.score : undefined
      }
    },
    async count (key, add, lifetime, essential) {
      const [count, remaining] = toList(await run('count', key, [urgency(essential), String(add), String(lifetime)]))
      return { count: Number(count), remaining: Number(remaining) }
    }
  }
}

function groupsOf ({ groupsJson = '[]' }: RedisRecord): string[] {
  const groups: unknown = JSON.parse(groupsJson)
  return isStringArray(groups) ? groups : []
}

function toList (reply: unknown): string[] {
  if (!Array.isArray(reply)) throw new Error('Redis gave an unexpected reply')
  return reply.map(String)
}

function toPairs (reply: unknown): Array<[string, string]> {
  const list = toList(reply)
  const pairs: Array<[string, string]> = []
  for (let position = 0; position + 1 < list.length; position += 2) {
    pairs.push([list[position] ?? '', list[position + 1] ?? ''])
  }
  return pairs
}

function toRecord (key: string, reply: unknown): RedisRecord | null {
  const pairs = toPairs(reply)
  if (pairs.length === 0) return null
  const fields: Record<string, string> = {}
  const record: RedisRecord = { fields, groupsJson: undefined, member: '' }
  for (const [field, value] of pairs) {
    if (field === DEADLINE_FIELD) record.member = `${value} ${key}`
    else if (field === GROUPS_FIELD) record.groupsJson = value
    else fields[field] = value
  }
  return record
}
