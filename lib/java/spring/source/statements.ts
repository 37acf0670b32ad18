import type { Node } from 'web-tree-sitter'
import type { Evaluator } from './evaluator.js'
import { partsOf, placeOf, simpleName, typeNameOf } from './outline.js'
import { either, is, UNKNOWN, variableNamed, type Doubt, type Scope, type Value } from './values.js'

const LOOPS = ['for_statement', 'while_statement', 'do_statement']

/** Runs the body of a method or a lambda, and gives what it returns. */
export function runBody (interpreter: Evaluator, body: Node, scope: Scope): Value {
  if (body.type !== 'block' && body.type !== 'constructor_body') return interpreter.evaluate(body, scope)
  const frame = new Frame(interpreter)
  frame.runAll(partsOf(body), scope)
  const [first = UNKNOWN, ...others] = frame.results
  return others.reduce((a, b) => either(a, b, interpreter.siteAt(body, scope)), first)
}

/** One run of a body. Where a condition is not known, each way is taken once, under a doubt. */
class Frame {
  readonly results: Value[] = []
  /** Set once the body may have been left, so that all the rest is in doubt. */
  private mayHaveLeft: Doubt | undefined
  /** The returns that were met outside catch blocks. */
  private exits = 0

  constructor (private readonly interpreter: Evaluator) {}

  /** True if the statements surely end the body. */
  runAll (statements: Node[], outer: Scope): boolean {
    const scope: Scope = { ...outer, variables: new Map(), parent: outer }
    return statements.some((statement) => this.interpreter.under(this.mayHaveLeft, () => this.run(statement, scope)))
  }

  private run (node: Node, scope: Scope): boolean {
    const { interpreter } = this
    const parts = partsOf(node)
    const doubt = (reason: string): Doubt => ({ reason, place: placeOf(scope.owner.file, node) })
    switch (node.type) {
      case 'block': return this.runAll(parts, scope)
      case 'local_variable_declaration': return this.declare(node, scope)
      case 'if_statement': return this.branch(node, scope, doubt('under a condition'))
      case 'enhanced_for_statement': return this.forEach(node, scope, doubt('in a loop'))
      case 'return_statement':
        if (interpreter.doubt?.isInCatch !== true) this.exits++
        this.results.push(parts[0] === undefined ? UNKNOWN : interpreter.evaluate(parts[0], scope))
        return true
      case 'throw_statement':
        interpreter.mayHaveThrown = true
        return true
      case 'try_statement':
      case 'try_with_resources_statement':
        return this.attempt(parts, scope, { ...doubt('in a catch block'), isInCatch: true })
      case 'switch_expression':
      case 'switch_block':
      case 'switch_rule':
      case 'switch_block_statement_group':
        for (const part of parts) this.perhaps([part], scope, doubt('under a condition'))
        return false
    }
    if (LOOPS.includes(node.type)) {
      this.forgetAssigned(node, scope)
      this.perhaps(parts, scope, doubt('in a loop'))
    } else if (node.type.endsWith('_statement')) {
      return parts.some((part) => this.run(part, scope))
    } else {
      interpreter.evaluate(node, scope)
    }
    return false
  }

  private perhaps (statements: Node[], scope: Scope, doubt: Doubt): boolean {
    const exitsBefore = this.exits
    const hasEnded = this.interpreter.under(doubt, () => this.runAll(statements, scope))
    if (this.exits > exitsBefore) this.mayHaveLeft ??= doubt
    return hasEnded
  }

  private declare (node: Node, scope: Scope): false {
    const { interpreter } = this
    for (const declarator of partsOf(node).filter(({ type }) => type === 'variable_declarator')) {
      const initializer = declarator.childForFieldName('value')
      const given = initializer === null ? UNKNOWN : interpreter.evaluate(initializer, scope)
      const typeName = simpleName(typeNameOf(node.childForFieldName('type')))
      const value = is('unknown', given) ? { typeName, ...given } : given
      scope.variables.set(declarator.childForFieldName('name')?.text ?? '', { value, doubt: interpreter.doubt })
    }
    return false
  }

  private branch (node: Node, scope: Scope, doubt: Doubt): boolean {
    const [condition = node, consequence, alternative] = partsOf(node)
    const holds = this.interpreter.test(condition, scope)
    const ways = [consequence, alternative].map((way) => way === undefined ? [] : [way])
    if (holds !== undefined) return this.runAll(ways[holds ? 0 : 1] ?? [], scope)
    return ways.map((way) => this.perhaps(way, scope, doubt)).every(Boolean)
  }

  private forEach (node: Node, scope: Scope, doubt: Doubt): false {
    const list = this.interpreter.evaluate(node.childForFieldName('value') ?? node, scope)
    const name = node.childForFieldName('name')?.text ?? ''
    this.forgetAssigned(node, scope)
    for (const value of is('list', list) ? [...list.items] : [UNKNOWN]) {
      const inner = { ...scope, variables: new Map([[name, { value, doubt }]]), parent: scope }
      this.perhaps(partsOf(node).slice(-1), inner, doubt)
    }
    return false
  }

  private attempt (parts: Node[], scope: Scope, doubt: Doubt): boolean {
    const blocksOf = (type: string): Node[] => {
      return parts.filter((part) => part.type === type).flatMap((clause) => partsOf(clause).slice(-1))
    }
    const hasEnded = this.runAll(parts.filter(({ type }) => type === 'block'), scope)
    // What is read here does not fail in the normal course, so a catch that leaves casts no doubt on what follows.
    const { mayHaveThrown } = this.interpreter
    for (const block of blocksOf('catch_clause')) this.perhaps([block], scope, doubt)
    this.interpreter.mayHaveThrown = mayHaveThrown
    return this.runAll(blocksOf('finally_clause'), scope) || hasEnded
  }

  /** The body is run once, so what a round leaves for the next must not pass for known. */
  private forgetAssigned (loop: Node, scope: Scope): void {
    for (const assignment of loop.descendantsOfType('assignment_expression')) {
      const variable = variableNamed(assignment?.childForFieldName('left')?.text ?? '', scope)
      if (variable !== undefined && !is('model', variable.value)) variable.value = UNKNOWN
    }
  }
}
