import { hasSubclass, mayChange } from './changes.js'
import { isConcrete, type ClassIndex } from './class-index.js'
import type { Evaluator } from './evaluator.js'
import { partsOf, simpleName, type JavaClass, type Variable } from './outline.js'
import { is, UNKNOWN, variableNamed, type Instance, type Scope, type Value } from './values.js'

/** Finds what names stand for: variables, fields, constants and classes. */
export class Members {
  private readonly statics = new Map<Variable, Value>()
  private readonly index: ClassIndex

  constructor (private readonly interpreter: Evaluator) {
    this.index = interpreter.index
  }

  lookUp (name: string, scope: Scope): Value {
    const local = variableNamed(name, scope)
    if (local !== undefined) return local.value
    for (let type: JavaClass | undefined = scope.owner; type !== undefined; type = type.outer) {
      const field = this.fieldOf(type, name, type === scope.owner ? scope.self : scope.self?.surroundings?.self)
      if (field !== undefined) return field
    }
    for (const owner of staticOwners(scope.owner, name)) {
      const type = this.index.named(owner)
      const field = type && this.fieldOf(type, name, undefined)
      if (field !== undefined) return field
    }
    const type = this.index.resolve(name, scope.owner)
    if (type !== undefined) return { kind: 'class', type }
    return this.foreign(foreignOwner(scope.owner, name), name)
  }

  memberOf (target: Value, name: string): Value {
    if (is('foreign', target)) return this.foreign(target.name, name)
    if (is('instance', target)) return this.fieldOf(target.type, name, target) ?? UNKNOWN
    if (!is('class', target)) return UNKNOWN
    const field = this.fieldOf(target.type, name, undefined)
    if (field !== undefined) return field
    const type = this.index.memberClass(target.type, name)
    return type === undefined ? UNKNOWN : { kind: 'class', type }
  }

  private foreign (owner: string, name: string): Value {
    return this.interpreter.library.constant(owner, name) ?? { kind: 'foreign', owner, name }
  }

  /** Undefined if the class has no such field. */
  fieldOf (type: JavaClass, name: string, self: Instance | undefined): Value | undefined {
    if (self?.fields.has(name) === true) return self.fields.get(name)
    for (const owner of this.index.lineage(type)) {
      const field = [...owner.constants, ...owner.fields].find((candidate) => candidate.name === name)
      if (field !== undefined) return this.valueOf(owner, field)
    }
    return undefined
  }

  private valueOf (owner: JavaClass, field: Variable): Value {
    if (!this.statics.has(field)) {
      // Constants may refer to each other in a circle.
      this.statics.set(field, UNKNOWN)
      this.statics.set(field, this.interpreter.apart(() => this.initialValue(owner, field)))
    }
    const value = this.statics.get(field)
    const isSetting = field.annotations.some(({ name }) => simpleName(name) === 'Value')
    if (isSetting) return this.injected(owner, field)
    return is('list', value) ? { ...value, items: [...value.items] } : value === undefined ? UNKNOWN : value
  }

  private initialValue (owner: JavaClass, field: Variable): Value {
    const scope = scopeIn(owner)
    if (owner.constants.includes(field)) {
      const args = partsOf(field.value).map((argument) => this.interpreter.evaluate(argument, scope))
      return { ...this.interpreter.calls.instantiate(owner, args), constant: field.name }
    }
    if (field.value === null) return this.injected(owner, field)
    return mayChange(this.index, owner, field) ? UNKNOWN : this.interpreter.evaluate(field.value, scope)
  }

  /** What a framework puts into a field or a parameter. */
  injected (owner: JavaClass, variable: Variable): Value {
    const known = this.interpreter.library.injected(variable)
    if (known !== undefined) return known
    const type = this.index.resolve(variable.typeName, owner)
    if (type === undefined || !isConcrete(type) || hasSubclass(this.index, type)) {
      return { ...UNKNOWN, typeName: simpleName(variable.typeName), type }
    }
    return beanOf(type)
  }
}

/** An object that a framework has made, so that its fields are what their declarations say. */
export function beanOf (type: JavaClass): Instance {
  return { kind: 'instance', type, fields: new Map() }
}

export function scopeIn (owner: JavaClass, self?: Instance): Scope {
  return { owner, self, variables: new Map(), parent: self?.surroundings }
}

/** The classes from which a static import may bring this name. One that names it hides the wildcards. */
export function staticOwners ({ file }: JavaClass, name: string): string[] {
  const ownersOf = (member: string): string[] => file.staticImports
    .filter((imported) => simpleName(imported) === member)
    .map((imported) => imported.slice(0, -member.length - 1))
  const exact = ownersOf(name)
  return exact.length > 0 ? exact : ownersOf('*')
}

/** The simple name of the library's class that has this static member, or ''. */
export function foreignOwner (from: JavaClass, name: string): string {
  const owners = staticOwners(from, name)
  return owners.length === 1 ? simpleName(owners.join()) : ''
}
