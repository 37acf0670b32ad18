import type { Node } from 'web-tree-sitter'
import type { Place } from '../model.js'

export interface JavaFile {
  path: string
  text: string
  packageName: string
  /** As written, so a wildcard ends in `*`. */
  imports: string[]
  staticImports: string[]
  classes: JavaClass[]
  /** The first line that does not parse. */
  brokenAt: number | undefined
}

export interface Annotation {
  /** As written, with or without a package. */
  name: string
  node: Node
  /** The class in which its names are looked up. */
  owner: JavaClass
}

export interface Declared {
  name: string
  modifiers: string[]
  annotations: Annotation[]
  place: Place
}

export interface Variable extends Declared {
  /** Without type arguments. An array's ends in `[]`, and that of varargs in `...`. */
  typeName: string
  value: Node | null
}

/** A method, a constructor, or an element of an annotation. */
export interface JavaMethod extends Variable {
  owner: JavaClass
  parameters: Variable[]
  body: Node | null
}

export interface JavaClass extends Declared {
  kind: string
  fullName: string
  file: JavaFile
  node: Node
  outer: JavaClass | undefined
  superName: string | undefined
  interfaceNames: string[]
  fields: Variable[]
  /** An enum's, each with its arguments as `value`. */
  constants: Variable[]
  methods: JavaMethod[]
  constructors: JavaMethod[]
  nested: JavaClass[]
}

const CLASS_NODE = /^(class|interface|enum|record|annotation_type)_declaration$/

/** The named children, without comments. */
export function partsOf (node: Node | null | undefined): Node[] {
  return (node?.namedChildren ?? []).filter((child) => child !== null).filter(({ type }) => !type.endsWith('comment'))
}

export function placeOf (file: JavaFile, node: Node): Place {
  return { file: file.path, line: node.startPosition.row + 1 }
}

export function simpleName (name: string): string {
  return name.slice(name.lastIndexOf('.') + 1)
}

export function typeNameOf (node: Node | null | undefined): string {
  return (node?.text ?? '').replace(/<[^]*>|@[\w.]+|\s/g, '')
}

/** The declarations of a file. Bodies and initializers stay syntax trees. */
export function outlineFile (path: string, text: string, root: Node): JavaFile {
  const brokenAt = root.hasError ? firstError(root).startPosition.row + 1 : undefined
  const file: JavaFile = { path, text, packageName: '', imports: [], staticImports: [], classes: [], brokenAt }
  for (const node of partsOf(root)) {
    if (node.type === 'package_declaration') file.packageName = partsOf(node).at(-1)?.text ?? ''
    if (CLASS_NODE.test(node.type)) file.classes.push(outlineClass(file, node, undefined))
    if (node.type !== 'import_declaration') continue
    const [, isStatic, name = ''] = /^import\s+(static\s)?([^;]*)/.exec(node.text) ?? []
    file[isStatic === undefined ? 'imports' : 'staticImports'].push(name.replace(/\s/g, ''))
  }
  return file
}

function firstError (root: Node): Node {
  let node = root
  for (;;) {
    const next = node.isError ? undefined : node.children.find((child) => child?.hasError)
    if (next === undefined || next === null) return node
    node = next
  }
}

/** `node` declares a class, or creates an anonymous one. */
export function outlineClass (file: JavaFile, node: Node, outer: JavaClass | undefined): JavaClass {
  const parts = partsOf(node)
  const partNamed = (...types: string[]): Node | undefined => parts.find(({ type }) => types.includes(type))
  const superclass = partsOf(partNamed('superclass'))[0] ?? node.childForFieldName('type')
  const name = node.childForFieldName('name')?.text ?? simpleName(typeNameOf(superclass))
  const type: JavaClass = {
    name,
    kind: CLASS_NODE.exec(node.type)?.[1] ?? 'class',
    fullName: [outer?.fullName ?? file.packageName, name].filter(Boolean).join('.'),
    file,
    node,
    outer,
    place: placeOf(file, node.childForFieldName('name') ?? node),
    superName: typeNameOf(superclass) || undefined,
    interfaceNames: partsOf(partsOf(partNamed('super_interfaces', 'extends_interfaces'))[0]).map(typeNameOf),
    modifiers: [],
    annotations: [],
    fields: [],
    constants: [],
    methods: [],
    constructors: [],
    nested: []
  }
  Object.assign(type, modifiersOf(type, node))
  type.fields.push(...parametersOf(type, node))
  for (const member of partsOf(node.childForFieldName('body') ?? partNamed('class_body'))) addMember(type, member)
  return type
}

function addMember (owner: JavaClass, node: Node): void {
  switch (node.type) {
    case 'enum_body_declarations':
      return partsOf(node).forEach((member) => addMember(owner, member))
    case 'enum_constant':
      owner.constants.push({ ...variableOf(owner, node, node), value: node.childForFieldName('arguments') })
      return
    case 'field_declaration':
    case 'constant_declaration':
      for (const part of partsOf(node)) {
        if (part.type === 'variable_declarator') owner.fields.push(variableOf(owner, node, part))
      }
      return
    case 'method_declaration':
    case 'annotation_type_element_declaration':
      owner.methods.push(new Method(owner, node))
      return
    case 'constructor_declaration':
      owner.constructors.push(new Method(owner, node))
      return
  }
  if (CLASS_NODE.test(node.type)) owner.nested.push(outlineClass(owner.file, node, owner))
}

/** Most methods are asked only for their name and annotations, and each look at the tree is a call into WebAssembly. */
class Method implements JavaMethod {
  readonly name: string
  readonly modifiers: string[]
  readonly annotations: Annotation[]
  private declared: Variable | undefined
  private knownParameters: Variable[] | undefined

  constructor (readonly owner: JavaClass, private readonly node: Node) {
    const { modifiers, annotations } = modifiersOf(owner, node)
    this.name = node.childForFieldName('name')?.text ?? ''
    this.modifiers = modifiers
    this.annotations = annotations
  }

  private get details (): Variable { return (this.declared ??= variableOf(this.owner, this.node, this.node)) }
  get place (): Place { return this.details.place }
  get typeName (): string { return this.details.typeName }
  get value (): Node | null { return this.details.value }
  get body (): Node | null { return this.node.childForFieldName('body') }
  get parameters (): Variable[] { return (this.knownParameters ??= parametersOf(this.owner, this.node)) }
}

function parametersOf (owner: JavaClass, node: Node): Variable[] {
  return partsOf(node.childForFieldName('parameters')).map((parameter) => {
    if (parameter.type !== 'spread_parameter') return variableOf(owner, parameter, parameter)
    const [type, declarator = parameter] = partsOf(parameter).slice(-2)
    return { ...variableOf(owner, parameter, declarator), typeName: `${typeNameOf(type)}...` }
  })
}

function variableOf (owner: JavaClass, declaration: Node, declarator: Node): Variable {
  const name = declarator.childForFieldName('name')
  return {
    name: name?.text ?? '',
    ...modifiersOf(owner, declaration),
    place: placeOf(owner.file, name ?? declarator),
    typeName: typeNameOf(declaration.childForFieldName('type')),
    value: declarator.childForFieldName('value')
  }
}

function modifiersOf (owner: JavaClass, declaration: Node): Pick<Declared, 'modifiers' | 'annotations'> {
  const first = declaration.firstNamedChild
  const modifiers: string[] = []
  const annotations: Annotation[] = []
  for (const node of first?.type === 'modifiers' ? first.children : []) {
    if (node === null) continue
    if (!node.type.endsWith('annotation')) modifiers.push(node.type)
    else annotations.push({ name: node.childForFieldName('name')?.text ?? '', node, owner })
  }
  return { modifiers, annotations }
}
