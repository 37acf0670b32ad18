import { posix } from 'node:path'
import type { Parser } from 'web-tree-sitter'
import { InvalidArgument } from '../../../common/errors.js'
import { appendTo } from '../../../common/values.js'
import { withoutHandlerBodies } from './handler-bodies.js'
import { outlineFile, simpleName, type JavaClass, type JavaFile, type JavaMethod } from './outline.js'

export interface Source {
  path: string
  text: string
}

const MOST_PARSED_MIB = 64
const PARSED_IN_FULL = 2 ** 20
const PACKAGE = /^[ \t]*package\s+([^\s;]+)\s*;/m

/** The classes of some Java files. A file is parsed when it is first needed, which most never are. */
export class ClassIndex {
  private readonly byPackage = new Map<string, Source[]>()
  private readonly parsed = new Map<Source, JavaFile>()
  private readonly found = new Map<string, JavaClass | undefined>()
  private readonly lineages = new Map<JavaClass, JavaClass[]>()
  private parsedLength = 0

  constructor (private readonly parser: Parser, readonly sources: readonly Source[]) {
    for (const source of sources) appendTo(this.byPackage, PACKAGE.exec(source.text)?.[1] ?? '', source)
  }

  /** Among those that were needed. */
  get brokenFiles (): JavaFile[] {
    return [...this.parsed.values()].filter(({ brokenAt }) => brokenAt !== undefined)
  }

  parse (source: Source): JavaFile {
    const known = this.parsed.get(source)
    if (known !== undefined) return known
    // Only in a large project, as a slip in the code that is left out then goes unnoticed.
    const text = this.parsedLength > PARSED_IN_FULL ? withoutHandlerBodies(source.text) : source.text
    this.parsedLength += text.length
    const tree = this.parsedLength > MOST_PARSED_MIB * 2 ** 20 ? null : this.parser.parse(text)
    if (tree === null) {
      throw new InvalidArgument(`the application needs more than the limit of ${MOST_PARSED_MIB} MiB of Java parsed`)
    }
    const file = outlineFile(source.path, source.text, tree.rootNode)
    this.parsed.set(source, file)
    return file
  }

  /** By its name with the package. Undefined for a class of a library. */
  named (fullName: string): JavaClass | undefined {
    if (!this.found.has(fullName)) this.found.set(fullName, this.search(fullName.replaceAll('$', '.')))
    return this.found.get(fullName)
  }

  private search (fullName: string): JavaClass | undefined {
    const name = simpleName(fullName)
    const qualifier = fullName.slice(0, -name.length - 1)
    const inPackage = this.byPackage.get(qualifier) ?? []
    const own = inPackage.find(({ path }) => posix.basename(path) === `${name}.java`)
    // A class that is not public may stand in a file of another name.
    const declares = ({ text }: Source): boolean =>
      text.includes(`class ${name}`) || text.includes(`interface ${name}`) || text.includes(`enum ${name}`)
    for (const source of own === undefined ? inPackage.filter(declares) : [own]) {
      const type = this.parse(source).classes.find((candidate) => candidate.name === name)
      if (type !== undefined) return type
    }
    return qualifier === '' ? undefined : this.named(qualifier)?.nested.find((type) => type.name === name)
  }

  /** The class that a name means inside another, by Java's order of scopes. */
  resolve (written: string, from: JavaClass): JavaClass | undefined {
    const [first = '', ...rest] = written.split('.')
    const start = this.resolveSimple(first, from)
    if (start === undefined) return rest.length > 0 ? this.named(written) : undefined
    return rest.reduce<JavaClass | undefined>((type, name) => type && this.memberClass(type, name), start)
  }

  private resolveSimple (name: string, from: JavaClass): JavaClass | undefined {
    for (let scope: JavaClass | undefined = from; scope !== undefined; scope = scope.outer) {
      const member = this.memberClass(scope, name)
      if (member !== undefined) return member
    }
    const { classes, imports, staticImports, packageName } = from.file
    const sibling = classes.find((type) => type.name === name)
    if (sibling !== undefined) return sibling
    const all = [...imports, ...staticImports]
    const imported = all.find((candidate) => simpleName(candidate) === name)
    if (imported !== undefined) return this.named(imported)
    const prefixes = all.filter((candidate) => candidate.endsWith('*')).map((wildcard) => wildcard.slice(0, -1))
    for (const prefix of [packageName && `${packageName}.`, ...prefixes]) {
      const type = this.named(prefix + name)
      if (type !== undefined) return type
    }
    return undefined
  }

  memberClass (type: JavaClass, name: string): JavaClass | undefined {
    return this.lineage(type).flatMap(({ nested }) => nested).find((member) => member.name === name)
  }

  /** The class, its superclasses, and then their interfaces, as far as the source has them. */
  lineage (type: JavaClass): JavaClass[] {
    const known = this.lineages.get(type)
    if (known !== undefined) return known
    // Resolving a supertype's name comes back here, and so does source with a cycle.
    this.lineages.set(type, [type])
    const parents = supertypeNames(type).flatMap((name) => this.resolve(name, type) ?? [])
    const all = [...new Set([type, ...parents.flatMap((parent) => this.lineage(parent))])]
    const ordered = all.toSorted((a, b) => Number(a.kind === 'interface') - Number(b.kind === 'interface'))
    this.lineages.set(type, ordered)
    return ordered
  }

  /** The simple names of the supertypes that the source does not have. */
  foreignSupertypes (type: JavaClass): string[] {
    return this.lineage(type).flatMap((ancestor) => {
      return supertypeNames(ancestor).filter((name) => this.resolve(name, ancestor) === undefined).map(simpleName)
    })
  }

  /** Its own first, then those that it inherits or overrides. */
  methodsOf (type: JavaClass): JavaMethod[] {
    return this.lineage(type).flatMap(({ methods }) => methods)
  }
}

function supertypeNames ({ superName, interfaceNames }: JavaClass): string[] {
  return superName === undefined ? interfaceNames : [superName, ...interfaceNames]
}

export function withNested (classes: readonly JavaClass[]): JavaClass[] {
  return classes.flatMap((type) => [type, ...withNested(type.nested)])
}

export function isConcrete ({ kind, modifiers }: JavaClass): boolean {
  return (kind === 'class' || kind === 'record') && !modifiers.includes('abstract')
}
