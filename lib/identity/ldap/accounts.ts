import type { Entry } from 'ldapts'
import { checkKeys, checkOptionalFunction, flag, optionalStrings, refuse, text } from '../../common/declaration.js'
import { compareTexts } from '../../common/values.js'
import { SUBJECT, type Connection, type Library } from './directory.js'
import type { LdapGroups, LdapOptions } from './options.js'
import { SearchFilter } from './search-filter.js'

export interface Account {
  name: string
  dn: string
  roles: string[]
  attributes: Record<string, string[]>
}

const GROUPS_PER_PAGE = 500

/** Finds a user's entry and groups. */
export class Accounts {
  private readonly base: string
  private readonly filter: SearchFilter
  private readonly nameAttribute: string
  private readonly attributes: string[]
  private readonly groups: Groups | undefined

  constructor (library: Library, options: LdapOptions) {
    this.base = text(SUBJECT, 'base', options.base)
    this.filter = new SearchFilter(library, 'filter', options.filter, 1)
    const compared = this.filter.comparedAttributes
    this.nameAttribute = text(SUBJECT, 'nameAttribute', options.nameAttribute, compared[0] ?? 'uid')
    if (!compared.some((attribute) => attribute.toLowerCase() === this.nameAttribute.toLowerCase())) {
      const cure = `(|(${this.nameAttribute}={0})(mail={0}))`
      refuse(SUBJECT, `'filter' must also find users by the attribute that names them, as '${cure}' does`)
    }
    this.attributes = optionalStrings(SUBJECT, 'attributes', options.attributes)
    this.groups = options.groups === undefined ? undefined : new Groups(library, options.groups)
  }

  /** A directory takes many spellings of a name. Sessions and revocation need one, so the entry's own is used. */
  async find (connection: Connection, typed: string): Promise<Account | null> {
    const entry = await this.onlyEntry(connection, typed)
    if (entry === undefined) return null
    const { dn } = entry
    const [name] = valuesOf(entry, this.nameAttribute).sort(compareTexts)
    if (name === undefined) throw new Error(`The entry ${dn} has no '${this.nameAttribute}' that may be read`)
    // Otherwise whoever can choose their own attribute could take another user's name.
    if (name !== typed && (await this.onlyEntry(connection, name))?.dn !== dn) return null

    const attributes = Object.fromEntries(this.attributes.map((attribute) => [attribute, valuesOf(entry, attribute)]))
    return { name, dn, roles: await this.groups?.rolesOf(connection, dn, name) ?? [], attributes }
  }

  /** A name that two entries answer to is nobody's. */
  private async onlyEntry (connection: Connection, name: string): Promise<Entry | undefined> {
    const attributes = [this.nameAttribute, ...this.attributes]
    const filter = this.filter.with(name)
    const entries = await connection.search(this.base, { scope: 'sub', filter, attributes, sizeLimit: 2 })
    return entries.length === 1 ? entries[0] : undefined
  }
}

class Groups {
  private readonly filter: SearchFilter
  private readonly nameAttribute: string

  constructor (library: Library, private readonly options: LdapGroups) {
    checkKeys(`groups of ${SUBJECT}`, options, ['base', 'filter', 'subtree', 'nameAttribute', 'role'])
    text(SUBJECT, 'groups.base', options.base)
    flag(SUBJECT, 'groups.subtree', options.subtree)
    checkOptionalFunction(SUBJECT, 'groups.role', options.role)
    this.filter = new SearchFilter(library, 'groups.filter', options.filter ?? '(member={0})', 2)
    this.nameAttribute = text(SUBJECT, 'groups.nameAttribute', options.nameAttribute, 'cn')
  }

  /** Without a size limit of our own, a list that the server cuts short is an error. */
  async rolesOf (connection: Connection, dn: string, name: string): Promise<string[]> {
    const { base, subtree, role = (group: string): string => group.toUpperCase() } = this.options
    const groups = await connection.search(base, {
      scope: subtree === true ? 'sub' : 'one',
      filter: this.filter.with(dn, name),
      attributes: [this.nameAttribute],
      paged: { pageSize: GROUPS_PER_PAGE }
    })
    return groups.flatMap((group) => {
      const [groupName] = valuesOf(group, this.nameAttribute)
      return groupName === undefined ? [] : role(groupName, group.dn) ?? []
    })
  }
}

/** Attributes have no case. What is no text comes in base64. */
function valuesOf (entry: Entry, attribute: string): string[] {
  const wanted = attribute.toLowerCase()
  const [, values = []] = Object.entries(entry).find(([key]) => key.toLowerCase() === wanted) ?? []
  return [values].flat().map((value) => typeof value === 'string' ? value : value.toString('base64'))
}
