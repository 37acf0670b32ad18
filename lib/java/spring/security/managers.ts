import { allOf, anyOf, check, unknown, type Written } from '../demands.js'
import type { Demand } from '../model.js'
import { flatten, is, textsOf, UNKNOWN, type Model, type Site, type Value } from '../source/values.js'
import { quote } from '../wording.js'
import type { Rights } from './rights.js'

/** What a rule asks for, once it is known how the application reads roles. */
export type Asking = (rights: Rights) => Demand

const KEYWORDS = ['permitAll', 'denyAll', 'authenticated', 'fullyAuthenticated', 'anonymous'] as const

/** An `AuthorizationManager`. */
class Manager implements Model {
  readonly kind = 'model'
  private isChanged = false

  constructor (private readonly asking: Asking, private readonly written: Written) {}

  ask (rights: Rights): Demand {
    return this.isChanged ? unknown('a manager that is configured further', this.written) : this.asking(rights)
  }

  call (): Value {
    this.escape()
    return UNKNOWN
  }

  escape (): void {
    this.isChanged = true
  }
}

/** For the method that ends a rule, such as `hasRole`. Undefined if there is none of that name. */
export function askingOf (name: string, args: Value[], written: Written): Asking | undefined {
  const keyword = KEYWORDS.find((candidate) => candidate === name)
  if (keyword !== undefined) return () => keyword
  if (name === 'rememberMe' || name === 'hasIpAddress') return () => check(quote(written.text), written)
  if (name === 'access') return askingOfManager(args[0] ?? UNKNOWN, written)

  const [, quantity, kind] = /^has(Any|All)?(Role|Authorit)(s|y|ies)?$/.exec(name) ?? []
  if (kind === undefined) return undefined
  const names = textsOf(...args)
  if (names === undefined) return () => unknown('roles that are known only at run time', written)
  return (rights) => {
    const each = names.map((one) => kind === 'Role' ? rights.role(one, written) : rights.authority(one, written))
    return quantity === 'All' ? allOf(each) : anyOf(each)
  }
}

function askingOfManager (value: Value, written: Written): Asking {
  if (typeof value === 'string') return (rights) => rights.expression(value, written)
  if (value instanceof Manager) return (rights) => value.ask(rights)
  if (is('callback', value)) return () => check(quote(value.text), written)
  return () => unknown('a manager or an expression that is made at run time', written)
}

/** Constructors and factories of managers. Undefined for any other call. */
export function callManagers (owner: string, name: string, args: Value[], site: Site): Value | undefined {
  const [first = UNKNOWN] = args
  // Spring hands the role hierarchy only to the managers that it makes itself.
  const managerOf = (asking: Asking): Manager => new Manager((rights) => asking(rights.withoutHierarchy()), site)
  if (owner === 'WebExpressionAuthorizationManager' && name === 'new') return managerOf(askingOfManager(first, site))
  if (owner === 'AuthorizationManagers' && (name === 'allOf' || name === 'anyOf')) {
    const members = flatten(args).map((member) => askingOfManager(member, site))
    return managerOf((rights) => (name === 'allOf' ? allOf : anyOf)(members.map((member) => member(rights))))
  }
  const asking = /^(Authority|Authenticated)AuthorizationManager$/.test(owner) ? askingOf(name, args, site) : undefined
  return asking && managerOf(asking)
}
