import { parseAllDocuments } from 'yaml'
import { isRecord } from '../../../common/values.js'
import type { Source } from '../source/class-index.js'

/** The values of one document, by their relaxed keys. A list is joined with commas. */
export type Values = Map<string, string>

/** Spring takes `context-path` and `contextPath` for one key. */
export function relaxed (key: string): string {
  return key.replace(/[-_]/g, '').toLowerCase()
}

/** The documents of a .properties or YAML file. Undefined if it does not parse. */
export function parseSettings ({ path, text }: Source): Values[] | undefined {
  return path.endsWith('.properties') ? text.split(/^[#!]---$/m).map(parseProperties) : parseYaml(text)
}

function parseProperties (text: string): Values {
  const values: Values = new Map()
  for (const line of text.replace(/^[ \t]*[#!].*/gm, '').replace(/\\\n[ \t]*/g, '').split('\n')) {
    const [, key, value = ''] = /^\s*([^\s=:]+)\s*[=:]?\s*(.*)/.exec(line) ?? []
    if (key !== undefined) values.set(relaxed(key), unescape(value.trimEnd()))
  }
  return values
}

function unescape (value: string): string {
  return value.replace(/\\(?:u([\da-f]{4})|(.))/gi, (_, hex: string | undefined, other: string) => {
    return hex === undefined ? other : String.fromCharCode(parseInt(hex, 16))
  })
}

function parseYaml (text: string): Values[] | undefined {
  // Maven replaces @name@ when it builds. Until then it is not YAML.
  const quoted = text.replace(/(?<=[:-] +)@[\w.-]+@.*/g, (token) => JSON.stringify(token))
  const options = { schema: 'failsafe', uniqueKeys: false, merge: true, logLevel: 'silent' } as const
  const documents = parseAllDocuments(quoted, options)
  if (documents.some(({ errors }) => errors.length > 0)) return undefined
  try {
    return documents.map((document) => new Map(entriesOf(document.toJS(), '')))
  } catch {
    // Aliases that multiply, or that refer to themselves.
    return undefined
  }
}

function entriesOf (value: unknown, key: string): Array<[string, string]> {
  if (!isRecord(value)) return [[relaxed(key), Array.isArray(value) ? value.join() : String(value ?? '')]]
  return Object.entries(value).flatMap(([name, inner]) => entriesOf(inner, key === '' ? name : `${key}.${name}`))
}
