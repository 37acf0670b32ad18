import type { Row } from './postgres-pool.js'
import { renewer } from './postgres-renewals.js'
import type { RunStatement } from './postgres-runner.js'
import { decodeFields, decodeText, encodeFields, encodeKey, encodeText } from './postgres-text.js'
import type { ExpectedField, RecordPage, Store } from './store.js'

/** Any number of this length fits a bigint. */
const ORDINAL = /^\d{1,18}$/

export function createPostgresStore (run: RunStatement, afterInsert: () => void): Store {
  const renew = renewer(run)

  return {
    async create (key, { fields, lifetime, idleTimeout = lifetime, groups }) {
      const names = [...new Set(groups)].map(encodeKey)
      await run('create', [encodeKey(key), encodeFields(fields), Math.min(lifetime, idleTimeout), lifetime, names])
      afterInsert()
    },
    async read (key, idleTimeout) {
      if (idleTimeout !== undefined) return decodeFields((await renew(encodeKey(key), idleTimeout))?.fields)
      const [row] = await run('read', [encodeKey(key)])
      return decodeFields(row?.fields)
    },
    async update (key, changes, expected) {
      const deleted = Object.keys(changes).filter((field) => changes[field] === null).map(encodeText)
      const rows = await run('update', [encodeKey(key), encodeFields(changes), deleted, ...conditionOf(expected)])
      return rows.length > 0
    },
    async remove (key) {
      const [row] = await run('remove', [encodeKey(key)])
      return decodeFields(row?.fields)
    },
    async list (group, after, limit) {
      const start = after !== undefined && ORDINAL.test(after) ? after : '0'
      return toPage(await run('list', [encodeKey(group), start, limit + 1]), limit)
    },
    async count (key, add, lifetime) {
      const [row] = add === 0
        ? await run('count', [encodeKey(key)])
        : await run('add', [encodeKey(key), add, lifetime])
      if (add !== 0) afterInsert()
      return { count: Number(row?.count ?? 0), remaining: Number(row?.remaining ?? lifetime) }
    }
  }
}

function conditionOf (expected: ExpectedField | undefined): [field: string | null, value: string | null] {
  if (expected === undefined) return [null, null]
  return [encodeText(expected.field), expected.value === null ? null : encodeText(expected.value)]
}

/** A row beyond the limit shows that there is more, and a full window that there may be. */
function toPage (rows: Row[], limit: number): RecordPage {
  const page = rows.slice(0, limit)
  const records = page.flatMap((row) => {
    const fields = decodeFields(row.fields)
    return fields === null ? [] : [{ key: decodeText(row.key ?? ''), fields }]
  })
  const last = page.at(-1)
  const goesOn = rows.length > limit || last?.window === 'full'
  return { records, next: goesOn ? last?.ordinal ?? undefined : undefined }
}
