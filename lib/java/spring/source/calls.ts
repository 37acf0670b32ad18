import type { Node } from 'web-tree-sitter'
import type { Evaluator } from './evaluator.js'
import { callJdk, callList, callString, constructJdk, testNull } from './jdk.js'
import { asText } from './literals.js'
import { beanOf, foreignOwner, scopeIn, staticOwners } from './members.js'
import { outlineClass, partsOf, simpleName, typeNameOf, type JavaClass, type JavaMethod } from './outline.js'
import { runBody } from './statements.js'
import {
  is, listOfValues, release, UNKNOWN, type Instance, type Scope, type Site, type Value
} from './values.js'

const DEEPEST_CALL = 24
const LOGS = /^(trace|debug|info|warn|error|println|format|put|setAttribute)$/
const CALLBACK_METHODS = ['customize', 'accept', 'apply']

/** Follows calls into the project's methods, and hands the others to what is known of libraries. */
export class Calls {
  private depth = 0
  private readonly followed = new Set<number>()

  constructor (private readonly interpreter: Evaluator) {}

  invocation (node: Node, scope: Scope): Value {
    const { interpreter } = this
    const object = node.childForFieldName('object')
    const nameNode = node.childForFieldName('name') ?? node
    const argumentList = node.childForFieldName('arguments')
    const target = object === null || object.type === 'super' ? undefined : interpreter.evaluate(object, scope)
    const args = partsOf(argumentList).map((argument) => interpreter.evaluate(argument, scope))
    const name = nameNode.text
    const site = { ...interpreter.siteAt(nameNode, scope), text: name + (argumentList?.text ?? '') }
    if (target !== undefined) return this.callOn(target, name, args, site)
    if (object === null) return this.callUnqualified(name, args, site, scope)
    const inherited = interpreter.index.methodsOf(scope.owner).filter(({ owner }) => owner !== scope.owner)
    return this.callAmong(inherited, scope.self, name, args, site) ?? this.callInherited(scope.owner, name, args, site)
  }

  private callUnqualified (name: string, args: Value[], site: Site, scope: Scope): Value {
    const { index } = this.interpreter
    const { self } = scope
    const candidates: Array<[JavaClass | undefined, Instance | undefined]> = [[self?.type ?? scope.owner, self]]
    for (let { outer } = scope.owner; outer !== undefined; outer = outer.outer) {
      candidates.push([outer, self?.surroundings?.self])
    }
    for (const owner of staticOwners(scope.owner, name)) candidates.push([index.named(owner), undefined])
    for (const [type, receiver] of candidates) {
      const result = type && this.callAmong(index.methodsOf(type), receiver, name, args, site)
      if (result !== undefined) return result
    }
    if (name === 'name' && self?.constant !== undefined) return self.constant
    return this.callOn({ kind: 'foreign', owner: '', name: foreignOwner(scope.owner, name) }, name, args, site)
  }

  private callInherited (type: JavaClass, name: string, args: Value[], site: Site): Value {
    const { index, library } = this.interpreter
    for (const owner of index.foreignSupertypes(type)) {
      const result = library.call(owner, name, args, site)
      if (result !== undefined) return result
    }
    return this.callUnseen(args, site)
  }

  callOn (target: Value, name: string, args: Value[], site: Site): Value {
    const isStatic = is('class', target) || is('foreign', target)
    const result = (isStatic ? testNull(name, args) : undefined) ?? this.tryCall(target, name, args, site)
    if (result !== undefined) return result
    if (target === null || (args.includes(null) && !LOGS.test(name))) this.interpreter.mayHaveThrown = true
    return this.callUnseen(args, site)
  }

  private tryCall (target: Value, name: string, args: Value[], site: Site): Value | undefined {
    const { index, library } = this.interpreter
    if (typeof target === 'string') return callString(target, name, args)
    if (typeof target !== 'object' || target === null) return undefined
    switch (target.kind) {
      case 'model': return target.call(name, args, site)
      case 'callback': return CALLBACK_METHODS.includes(name) ? target.run(args) : undefined
      case 'list': return callList(target, name, args, site, (items, callback) => this.iterate(items, callback, site))
      case 'class': return this.callAmong(index.methodsOf(target.type), undefined, name, args, site)
      case 'instance': return this.callInstance(target, name, args, site)
      case 'unknown': return library.call(target.typeName ?? '', name, args, site)
      case 'foreign': return library.call(target.name, name, args, site) ?? callJdk(target.name, name, args)
    }
  }

  private callInstance (target: Instance, name: string, args: Value[], site: Site): Value | undefined {
    const { index, members } = this.interpreter
    const result = this.callAmong(index.methodsOf(target.type), target, name, args, site)
    if (result !== undefined || args.length > 0) return result
    if (name === 'name' && target.constant !== undefined) return target.constant
    if (name === 'toString') return asText(target)
    // Lombok's getters, and the accessors of a record.
    return members.fieldOf(
      target.type,
      name.replace(/^(?:get|is)(.)/, (_, first: string) => first.toLowerCase()),
      target
    )
  }

  /** Undefined if no method has this name and takes these arguments. */
  private callAmong (
    methods: JavaMethod[], self: Instance | undefined, name: string, args: Value[], site: Site
  ): Value | undefined {
    const fitting = methods.filter((method) => method.name === name && method.body !== null && takes(method, args))
    const [first] = fitting
    if (first === undefined) return undefined
    const isOverloaded = fitting.some((other) => signatureOf(other) !== signatureOf(first))
    const result =
      isOverloaded || this.depth >= DEEPEST_CALL ? this.callUnseen(args, site) : this.run(first, self, args)
    if (!is('unknown', result) || result.typeName !== undefined) return result
    return {
      ...result,
      typeName: simpleName(first.typeName),
      type: this.interpreter.index.resolve(first.typeName, first.owner)
    }
  }

  run (method: JavaMethod, self: Instance | undefined, args: Value[]): Value {
    const scope = scopeIn(method.owner, self)
    method.parameters.forEach(({ name, typeName }, position) => {
      const given = typeName.endsWith('...') ? listOfValues(args.slice(position)) : args[position]
      scope.variables.set(name, { value: given === undefined ? UNKNOWN : given, doubt: this.interpreter.doubt })
    })
    return method.body === null ? UNKNOWN : this.runIn(method.body, scope)
  }

  hasRun (body: Node): boolean {
    return this.followed.has(body.id)
  }

  runIn (body: Node, scope: Scope): Value {
    this.followed.add(body.id)
    this.depth++
    try {
      return runBody(this.interpreter, body, scope)
    } finally {
      this.depth--
    }
  }

  /** Calls a lambda, or an object that stands for one. */
  apply (callback: Value | undefined, args: Value[], site: Site): Value {
    if (is('callback', callback)) return callback.run(args)
    const methods = is('instance', callback) ? this.interpreter.index.methodsOf(callback.type) : []
    const method = methods.find(({ name }) => CALLBACK_METHODS.includes(name))
    return this.callOn(callback ?? UNKNOWN, method?.name ?? 'customize', args, site)
  }

  private iterate (items: Value[], callback: Value | undefined, site: Site): Value[] {
    const doubt = { reason: 'in a loop', place: site.place }
    return this.interpreter.under(doubt, () => items.map((item) => this.apply(callback, [item], site)))
  }

  /** Code that is not here may change its arguments, and may call those that are lambdas. */
  private callUnseen (args: Value[], site: Site): Value {
    const doubt = { reason: /^forEach/.test(site.text) ? 'in a loop' : 'in a callback', place: site.place }
    for (const arg of args) {
      if (is('callback', arg)) this.interpreter.under(doubt, () => arg.run([]))
      else release(arg, site)
    }
    return UNKNOWN
  }

  creation (node: Node, scope: Scope): Value {
    const { interpreter } = this
    const args = partsOf(node.childForFieldName('arguments')).map((argument) => interpreter.evaluate(argument, scope))
    if (partsOf(node).some(({ type }) => type === 'class_body')) {
      return { ...beanOf(outlineClass(scope.owner.file, node, scope.owner)), surroundings: scope }
    }
    return this.construct(typeNameOf(node.childForFieldName('type')), args, interpreter.siteAt(node, scope), scope)
  }

  construct (className: string, args: Value[], site: Site, scope: Scope): Value {
    const { index, library } = this.interpreter
    const type = index.resolve(className, scope.owner)
    if (type !== undefined) return this.instantiate(type, args)
    const typeName = simpleName(className)
    const known = library.call(typeName, 'new', args, site) ?? constructJdk(typeName, args)
    if (known !== undefined) return known
    this.callUnseen(args, site)
    return { ...UNKNOWN, typeName }
  }

  instantiate (type: JavaClass, args: Value[]): Instance {
    const instance = beanOf(type)
    const [only, ...others] = type.constructors.filter((constructor) => takes(constructor, args))
    if (only !== undefined && others.length === 0 && this.depth < DEEPEST_CALL) this.run(only, instance, args)
    // Lombok's constructors and a record's take the fields in their order.
    const fields = type.fields.filter(({ modifiers, value }) => !modifiers.includes('static') && value === null)
    if (only === undefined && fields.length === args.length) {
      args.forEach((arg, position) => instance.fields.set(fields[position]?.name ?? '', arg))
    }
    return instance
  }
}

function signatureOf ({ parameters }: JavaMethod): string {
  return parameters.map(({ typeName }) => simpleName(typeName.replace('...', '[]'))).join()
}

function takes ({ parameters }: JavaMethod, args: Value[]): boolean {
  const hasVarargs = parameters.at(-1)?.typeName.endsWith('...') === true
  return hasVarargs ? args.length >= parameters.length - 1 : args.length === parameters.length
}
