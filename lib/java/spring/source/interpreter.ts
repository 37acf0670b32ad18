import type { Node } from 'web-tree-sitter'
import { InvalidArgument } from '../../../common/errors.js'
import { Calls } from './calls.js'
import type { ClassIndex } from './class-index.js'
import type { Evaluator, Library } from './evaluator.js'
import { combine, literalOf } from './literals.js'
import { Members } from './members.js'
import { partsOf, placeOf, simpleName, typeNameOf } from './outline.js'
import {
  either, is, listOfValues, release, UNKNOWN, variableNamed, type Callback, type Doubt, type Scope, type Site,
  type Slot, type Value
} from './values.js'

const MOST_STEPS = 3_000_000

/**
 * Works out what Java code would do, without running it: constants, and the calls that it makes on a `Model`.
 * Whatever it cannot follow gives an unknown value, or puts the calls that depend on it in doubt.
 */
export class Interpreter implements Evaluator {
  readonly members: Members
  readonly calls: Calls
  doubt: Doubt | undefined
  mayHaveThrown = false
  /**
   * A deployment may change the values of settings files. Once one is `read`, no condition is settled,
   * as it may rest on that. Where conditions matter more, they are `hidden`.
   */
  defaults: 'unread' | 'read' | 'hidden' = 'unread'
  private steps = 0

  constructor (readonly index: ClassIndex, readonly library: Library) {
    this.members = new Members(this)
    this.calls = new Calls(this)
  }

  under<Result> (doubt: Doubt | undefined, work: () => Result): Result {
    const isInCatch = this.doubt?.isInCatch === true
    return this.withDoubt(doubt && isInCatch ? { ...doubt, isInCatch } : doubt ?? this.doubt, work)
  }

  apart<Result> (work: () => Result): Result {
    return this.withDoubt(undefined, work)
  }

  private withDoubt<Result> (doubt: Doubt | undefined, work: () => Result): Result {
    const before = this.doubt
    this.doubt = doubt
    try {
      return work()
    } finally {
      this.doubt = before
    }
  }

  siteAt (node: Node, { owner }: Scope): Site {
    return { place: placeOf(owner.file, node), text: node.text, doubt: this.doubt }
  }

  test (condition: Node, scope: Scope): boolean | undefined {
    const value = this.evaluate(condition, scope)
    return typeof value === 'boolean' && this.defaults !== 'read' ? value : undefined
  }

  evaluate (node: Node, scope: Scope): Value {
    if (++this.steps > MOST_STEPS) {
      const { file, line } = placeOf(scope.owner.file, node)
      throw new InvalidArgument(
        `${file}:${line}: following the source takes more than the limit of ${MOST_STEPS} steps`
      )
    }
    const literal = literalOf(node)
    if (literal !== undefined) return literal
    const valueOf = (field: string): Value => {
      const part = node.childForFieldName(field)
      return part === null ? UNKNOWN : this.evaluate(part, scope)
    }
    switch (node.type) {
      case 'identifier': return this.members.lookUp(node.text, scope)
      case 'this': return scope.self ?? UNKNOWN
      case 'field_access': return this.fieldAccess(node, scope)
      case 'method_invocation': return this.calls.invocation(node, scope)
      case 'object_creation_expression': return this.calls.creation(node, scope)
      case 'cast_expression':
      case 'array_creation_expression': return valueOf('value')
      case 'binary_expression': return this.binary(node, scope)
      case 'unary_expression': return negate(node.text[0], valueOf('operand'))
      case 'ternary_expression': return this.ternary(node, scope)
      case 'assignment_expression': return this.assign(node, valueOf('right'), scope)
      case 'update_expression': return this.assign(node, UNKNOWN, scope)
      case 'lambda_expression': return this.lambda(node, scope)
      case 'method_reference': return this.reference(node, scope)
      case 'class_literal': return this.classNamed(typeNameOf(partsOf(node)[0]), scope)
      case 'parenthesized_expression':
        return partsOf(node).map((part) => this.evaluate(part, scope)).reduce((_, a) => a, UNKNOWN)
      case 'array_initializer':
      case 'element_value_array_initializer':
        return listOfValues(partsOf(node).map((item) => this.evaluate(item, scope)))
      default: return this.unfollowed(node, scope)
    }
  }

  /** A construct that is not understood may do anything with the variables that it names. */
  private unfollowed (node: Node, scope: Scope): Value {
    for (const identifier of node.descendantsOfType('identifier')) {
      const value = variableNamed(identifier?.text ?? '', scope)?.value
      if (is('model', value)) value.escape(this.siteAt(node, scope))
    }
    return UNKNOWN
  }

  private classNamed (name: string, scope: Scope): Value {
    const type = this.index.resolve(name, scope.owner)
    return type === undefined ? { kind: 'foreign', owner: '', name: simpleName(name) } : { kind: 'class', type }
  }

  private fieldAccess (node: Node, scope: Scope): Value {
    const [object = node] = partsOf(node)
    const target = this.evaluate(object, scope)
    // What looks like a library may be the package of one of the project's classes.
    const type = is('foreign', target) ? this.index.named(typeNameOf(node)) : undefined
    if (type !== undefined) return { kind: 'class', type }
    return this.members.memberOf(target, node.childForFieldName('field')?.text ?? '')
  }

  private binary (node: Node, scope: Scope): Value {
    const [left = node, right = node] = partsOf(node)
    const operator = node.childForFieldName('operator')?.text ?? ''
    if (operator === '+') return this.sum(node, scope)
    const first = this.evaluate(left, scope)
    if (operator !== '&&' && operator !== '||') return combine(operator, first, this.evaluate(right, scope))
    const decisive = operator === '||'
    if (typeof first === 'boolean') return first === decisive ? first : this.evaluate(right, scope)
    const second = this.under(conditionAt(node, scope), () => this.evaluate(right, scope))
    return second === decisive ? second : UNKNOWN
  }

  /** In a loop, as generated source joins thousands of strings. */
  private sum (node: Node, scope: Scope): Value {
    const terms: Node[] = []
    let rest = node
    while (rest.childForFieldName('operator')?.text === '+' && rest.type === 'binary_expression') {
      const [left = node, right = node] = partsOf(rest)
      terms.push(right)
      rest = left
    }
    return terms.reduceRight(
      (total, term) => combine('+', total, this.evaluate(term, scope)),
      this.evaluate(rest, scope)
    )
  }

  private ternary (node: Node, scope: Scope): Value {
    const [condition = node, yes = node, no = node] = partsOf(node)
    const holds = this.test(condition, scope)
    if (holds !== undefined) return this.evaluate(holds ? yes : no, scope)
    return this.under(conditionAt(node, scope), () => {
      return either(this.evaluate(yes, scope), this.evaluate(no, scope), this.siteAt(node, scope))
    })
  }

  private assign (node: Node, given: Value, scope: Scope): Value {
    const [left = node] = partsOf(node)
    const site = this.siteAt(node, scope)
    const operator = node.childForFieldName('operator')?.text ?? '='
    const value = operator === '=' ? given : combine(operator.slice(0, -1), this.evaluate(left, scope), given)
    const variable = variableNamed(left.text, scope)
    const field = /^(?:this\.)?([\w$]+)$/.exec(left.text)?.[1]
    if (variable !== undefined) {
      variable.value = variable.doubt === this.doubt ? value : either(variable.value, value, site)
    } else if (field !== undefined && scope.self !== undefined) {
      const settled = this.doubt === undefined ? value : either(this.evaluate(left, scope), value, site)
      scope.self.fields.set(field, settled)
    } else {
      const [container = left] = left.type === 'array_access' ? partsOf(left) : []
      for (const lost of [value, this.evaluate(container, scope)]) release(lost, site)
    }
    return value
  }

  private lambda (node: Node, scope: Scope): Callback {
    const [parameters = node, body = node] = partsOf(node)
    const names = (parameters.type === 'identifier' ? [parameters] : partsOf(parameters))
      .map((parameter) => (parameter.childForFieldName('name') ?? parameter).text)
    const run = (args: Value[]): Value => {
      const slotAt = (position: number): Slot => ({ value: args[position] ?? UNKNOWN, doubt: this.doubt })
      const variables = new Map(names.map((name, position) => [name, slotAt(position)]))
      return this.calls.runIn(body, { ...scope, variables, parent: scope })
    }
    return { kind: 'callback', text: node.text, run }
  }

  private reference (node: Node, scope: Scope): Callback {
    const [left = node] = partsOf(node)
    const name = node.lastChild?.text ?? ''
    const run = (args: Value[]): Value => {
      const site = this.siteAt(node, scope)
      if (name === 'new') return this.calls.construct(typeNameOf(left), args, site, scope)
      const target = left.type === 'this' || left.type === 'identifier' || left.type === 'field_access'
        ? this.evaluate(left, scope)
        : UNKNOWN
      const [first, ...others] = args
      // In `Configurer::disable` the first argument is what it is called on.
      const isUnbound = (is('foreign', target) && is('model', first)) || (is('class', target) && is('instance', first))
      return isUnbound ? this.calls.callOn(first, name, others, site) : this.calls.callOn(target, name, args, site)
    }
    return { kind: 'callback', text: node.text, run }
  }
}

function conditionAt (node: Node, { owner }: Scope): Doubt {
  return { reason: 'under a condition', place: placeOf(owner.file, node) }
}

function negate (operator: string | undefined, operand: Value): Value {
  if (operator === '!' && typeof operand === 'boolean') return !operand
  return operator === '-' && typeof operand === 'number' ? -operand : UNKNOWN
}
