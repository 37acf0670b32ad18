import { allOf, anyOf, holding, unknown, type Written } from '../demands.js'
import type { Demand } from '../model.js'
import { findIn } from '../project/search.js'
import { beanMethods, runBeanMethod, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { demandOfExpression } from './expression.js'
import type { Hierarchy } from './hierarchy.js'

const USUAL_PREFIX = 'ROLE_'
const SETS_PREFIX = /\.GrantedAuthorityDefaults"|\.set(Default)?RolePrefix\(/
const WAYS: ReadonlyMap<string, Demand> = new Map<string, Demand>([
  ['IS_AUTHENTICATED_ANONYMOUSLY', 'permitAll'],
  ['IS_AUTHENTICATED_REMEMBERED', 'authenticated'],
  ['IS_AUTHENTICATED_FULLY', 'fullyAuthenticated']
])

/** Undefined if it is not known. */
export function readRolePrefix (reading: Reading): string | undefined {
  const [defaults] = beanMethods(reading, /^GrantedAuthorityDefaults$/)
  if (defaults === undefined) return findIn(reading.files, SETS_PREFIX) === undefined ? USUAL_PREFIX : undefined
  const made = runBeanMethod(reading, defaults.type, defaults.method)
  const prefix = made instanceof Recorder && defaults.doubt === undefined ? made.calls[0]?.args[0] : undefined
  return typeof prefix === 'string' ? prefix : undefined
}

/** Turns what a rule or an annotation names into a demand, as one part of Spring Security reads it. */
export class Rights {
  /** `heedsHierarchy` is undefined where it is not known whether that part does. */
  constructor (
    private readonly reading: Reading,
    private readonly prefix: string | undefined,
    private readonly hierarchy: Hierarchy,
    private readonly heedsHierarchy: boolean | undefined
  ) {}

  withoutHierarchy (): Rights {
    return new Rights(this.reading, this.prefix, this.hierarchy, false)
  }

  /** The prefix is put before it, even if it has one. */
  role (name: string, written: Written): Demand {
    const isKnown = this.prefix === USUAL_PREFIX || (this.prefix === '' && !name.startsWith(USUAL_PREFIX))
    if (isKnown) return this.authority(this.prefix + name, written)
    return allOf(['authenticated', unknown('a role under a prefix of its own', written)])
  }

  /** Since Spring Security 4 the prefix is put before a name that lacks it. */
  roleInExpression (name: string, written: Written): Demand {
    const isAsWritten = name.startsWith(USUAL_PREFIX) || this.reading.version.isAtLeast(400) === false
    return isAsWritten ? this.authority(name, written) : this.role(name, written)
  }

  authority (name: string, written: Written): Demand {
    const { sure, unsure } = this.hierarchy.holdersOf(name, this.heedsHierarchy)
    if (unsure === undefined) return this.holding(sure, written)
    const seniors = unsure.names === undefined ? 'authenticated' : this.holding(unsure.names, written)
    return anyOf([this.holding(sure, written), allOf([seniors, unsure.why])])
  }

  /** Without a prefix, a role and an authority of one name are the same. */
  private holding (names: string[], written: Written): Demand {
    const asRoles = this.prefix === '' ? names.filter((name) => !name.startsWith(USUAL_PREFIX)) : []
    return holding([...names, ...asRoles.map((name) => USUAL_PREFIX + name)], written)
  }

  expression (text: string, written: Written): Demand {
    return demandOfExpression(text, this, written)
  }

  /** For the attributes of `@Secured`, and of XML without expressions. One of them is enough. */
  attributes (names: string[], written: Written): Demand {
    const ways = names.flatMap((name) => WAYS.get(name) ?? [])
    const roles = names.filter((name) => !WAYS.has(name))
    if (this.prefix !== USUAL_PREFIX || roles.some((name) => !name.startsWith(USUAL_PREFIX))) {
      return unknown('an attribute that only a voter of its own would understand', written)
    }
    return anyOf([...ways, ...roles.map((name) => this.authority(name, written))])
  }

  constant (className: string, field: string): string | undefined {
    const type = this.reading.index.named(className)
    const value = type && this.reading.interpreter.members.fieldOf(type, field, undefined)
    return typeof value === 'string' ? value : undefined
  }
}
