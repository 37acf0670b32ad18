import type { Filter } from 'ldapts'
import { refuse, text } from '../../common/declaration.js'
import { SUBJECT, type Library } from './directory.js'

const PLACEHOLDER = /\{(\d)\}/g

/** A filter as Spring writes one, with `{0}` and `{1}` for values. */
export class SearchFilter {
  private readonly template: string

  constructor (private readonly library: Library, key: string, written: string | undefined, values: number) {
    const given = text(SUBJECT, key, written).trim()
    this.template = given.startsWith('(') ? given : `(${given})`
    const used = [...given.matchAll(PLACEHOLDER)].map(([, position]) => Number(position))
    if (used.length === 0 || used.some((position) => position >= values)) {
      refuse(SUBJECT, `'${key}' must hold ${values === 1 ? '{0}' : '{0} or {1}'}, and no other placeholder`)
    }
    try {
      this.with('a', 'b')
    } catch {
      refuse(SUBJECT, `'${key}' is no LDAP filter. Write one like '(&(objectClass=person)(uid={0}))'`)
    }
  }

  /** Those that are to equal `{0}`. */
  get comparedAttributes (): string[] {
    return this.template.match(/(?<=\()[\w-]+(?==\{0\}\))/g) ?? []
  }

  /** In one pass, so that a value which holds a placeholder stays text too. */
  with (...values: string[]): Filter {
    const escaped = values.map((value) => this.library.Filter.escape(value))
    const filled = this.template.replace(PLACEHOLDER, (_, position: string) => escaped[Number(position)] ?? '')
    return this.library.FilterParser.parseString(filled)
  }
}
