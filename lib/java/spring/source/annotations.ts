import type { Node } from 'web-tree-sitter'
import type { Place } from '../model.js'
import type { Interpreter } from './interpreter.js'
import { scopeIn } from './members.js'
import { partsOf, placeOf, simpleName, type Annotation, type Declared, type JavaClass } from './outline.js'
import { is, nameOf, type Value } from './values.js'

/** An annotation of a library, written directly or reached through the project's composed ones. */
export interface Merged {
  /** Without its package. */
  name: string
  /** Of the annotation that stands on the declaration, as is `text`. */
  place: Place
  text: string
  source: Annotation
  /** False if it is reached through a composed annotation that the compiler drops. */
  isKeptAtRunTime: boolean
  /** The first of these attributes that is given, as they may be aliases. An empty array counts as not given. */
  get (...attributes: string[]): Value | undefined
}

const DEEPEST_COMPOSITION = 8

/** Reads annotations as Spring does: a composed one stands for those on it, and `@AliasFor` overrides theirs. */
export class Annotations {
  private readonly cache = new Map<Annotation, Merged[]>()

  constructor (private readonly interpreter: Interpreter) {}

  /** The direct ones come first. */
  on ({ annotations }: Declared): Merged[] {
    if (annotations.length === 0) return []
    const all = annotations.map((annotation) => this.expand(annotation, []))
    return [...all.flatMap((merged) => merged.slice(0, 1)), ...all.flatMap((merged) => merged.slice(1))]
  }

  find (declared: Declared, ...names: string[]): Merged | undefined {
    return this.on(declared).find(({ name, source }) => names.includes(name) && this.typeOf(source) === undefined)
  }

  /** The first on any of them, such as a method and those that it overrides. */
  findAmong (all: readonly Declared[], ...names: string[]): Merged | undefined {
    return all.map((declared) => this.find(declared, ...names)).find((found) => found !== undefined)
  }

  /** Those that an attribute holds, as in `@ServletSecurity(@HttpConstraint(...))`. */
  inside ({ source }: Pick<Merged, 'source'>, attribute: string): Merged[] {
    const given = argumentOf(source, attribute)
    const nodes =
      given?.type === 'element_value_array_initializer' ? partsOf(given) : given === undefined ? [] : [given]
    return nodes.filter(({ type }) => type.endsWith('annotation'))
      .map((node) => this.direct({ name: node.childForFieldName('name')?.text ?? '', node, owner: source.owner }))
  }

  private typeOf ({ name, owner }: Annotation): JavaClass | undefined {
    const type = this.interpreter.index.resolve(name, owner)
    return type?.kind === 'annotation_type' ? type : undefined
  }

  private direct (source: Annotation): Merged {
    const { name, node, owner } = source
    const valueOf = (attribute: string): Value | undefined => this.evaluate(argumentOf(source, attribute), owner)
    const place = placeOf(owner.file, node)
    const get = (...names: string[]): Value | undefined => firstGiven(names.map(valueOf))
    return { name: simpleName(name), place, text: node.text, source, isKeptAtRunTime: true, get }
  }

  private evaluate (node: Node | null | undefined, owner: JavaClass): Value | undefined {
    const { interpreter } = this
    return node === undefined || node === null
      ? undefined
      : interpreter.apart(() => interpreter.evaluate(node, scopeIn(owner)))
  }

  private expand (source: Annotation, within: readonly JavaClass[]): Merged[] {
    const known = this.cache.get(source)
    if (known !== undefined) return known
    const own = this.direct(source)
    const type = this.typeOf(source)
    const isComposed = type !== undefined && !within.includes(type) && within.length < DEEPEST_COMPOSITION
    const metas = isComposed ? type.annotations.flatMap((meta) => this.expand(meta, [...within, type])) : []
    const all = [own, ...metas.map((meta) => type === undefined ? meta : this.overridden(meta, own, type))]
    this.cache.set(source, all)
    return all
  }

  private overridden (meta: Merged, composed: Merged, type: JavaClass): Merged {
    const overrideOf = (attribute: string): Value | undefined => firstGiven(type.methods.map((element) => {
      const alias = element.annotations.find(({ name }) => simpleName(name) === 'AliasFor')
      const aliasFor = alias && this.direct(alias)
      // Without @AliasFor, an element of the same name overrides too, unless that name is 'value'.
      const overrides = aliasFor?.get('annotation') === undefined
        ? element.name === attribute && attribute !== 'value'
        : this.isNamedBy(meta, aliasFor) && (aliasFor.get('attribute', 'value') ?? element.name) === attribute
      return overrides ? composed.get(element.name) ?? this.evaluate(element.value, type) : undefined
    }))
    const get = (...names: string[]): Value | undefined => firstGiven(names.map(overrideOf)) ?? meta.get(...names)
    const isKept = type.annotations.some(({ node }) => /Retention\b.*RUNTIME/s.test(node.text))
    return { ...meta, place: composed.place, text: composed.text, isKeptAtRunTime: meta.isKeptAtRunTime && isKept, get }
  }

  private isNamedBy (meta: Merged, aliasFor: Merged): boolean {
    const named = nameOf(aliasFor.get('annotation'))
    return named === meta.name || (named === 'RequestMapping' && meta.name.endsWith('Mapping'))
  }
}

function argumentOf ({ node }: Annotation, attribute: string): Node | undefined {
  for (const argument of partsOf(node.childForFieldName('arguments'))) {
    const isPair = argument.type === 'element_value_pair'
    const key = isPair ? argument.childForFieldName('key')?.text : 'value'
    if (key === attribute) return isPair ? argument.childForFieldName('value') ?? undefined : argument
  }
  return undefined
}

function firstGiven (values: ReadonlyArray<Value | undefined>): Value | undefined {
  return values.find((value) => value !== undefined && !(is('list', value) && value.items.length === 0))
}
