import { posix } from 'node:path'
import { escapeRegExp } from '../../../common/values.js'
import { enumerate } from '../../../common/wording.js'
import { unknown } from '../demands.js'
import { doubtOf, type Bean, type Sources, type XmlFile } from '../reading.js'
import type { Merged } from '../source/annotations.js'
import { isConcrete } from '../source/class-index.js'
import type { JavaClass } from '../source/outline.js'
import { flatten, is, type Value } from '../source/values.js'
import { both, presenceUnder, type Presence } from './conditions.js'
import { tagsNamed } from './xml.js'

const STEREOTYPES = /^(Component|Service|Named|(Rest)?Controller(Advice)?|Spring\w+Application)$/
const CONFIGURATIONS = /^(SpringBoot|Auto|Keycloak)?Configuration$/
/** Until Spring Security 6 these made a class a configuration. */
const FORMER_STEREOTYPES = /^Enable(Web(Mvc)?|(Global)?Method)Security$/
const DECLARES_SOMETHING = /@(Bean|(Rest)?Controller|RequestMapping|Enable\w*Security)\b/
const GUARDS_OR_SERVES = /@(Rest)?Controller\b|\bHttpSecurity\b/

/** Those of which Spring makes beans. Without Boot they may be named in so many ways that all are taken. */
export function findBeans (sources: Sources, classes: JavaClass[], xmlFiles: XmlFile[], notes: Set<string>): Bean[] {
  const concrete = classes.filter(isConcrete)
  const main = concrete.find(({ file }) => file.path === sources.candidate.main?.path)
  const scan = new Scan(sources, concrete)
  if (main === undefined) concrete.forEach((type) => scan.add(type, true))
  else scan.start(main, xmlFiles)

  const leftOut = concrete.filter((type) => !scan.found.has(type) && GUARDS_OR_SERVES.test(type.node.text))
    .filter((type) => isComponent(sources, type) !== false || sources.annotations.find(type, 'EnableWebSecurity'))
  const names = enumerate(leftOut.map(({ name }) => name), 3)
  if (leftOut.length > 0) notes.add(`Left out, as the application neither scans nor imports them: ${names}.`)
  return concrete.flatMap((type) => {
    const presence = scan.found.get(type) ?? false
    return presence === false ? [] : [{ type, doubt: doubtOf(presence) }]
  })
}

function isComponent ({ annotations, version }: Sources, type: JavaClass): Presence {
  const all = annotations.on(type)
  if (all.some(({ name }) => STEREOTYPES.test(name) || CONFIGURATIONS.test(name))) return true
  const former = all.find(({ name }) => FORMER_STEREOTYPES.test(name))
  if (former === undefined || version.isAtLeast(600) === true) return false
  return version.isAtLeast(600) === false || unknown('without @Configuration, which Spring Security 6 needs', former)
}

/** Follows component scans and imports from a main class. */
class Scan {
  readonly found = new Map<JavaClass, Presence>()
  private readonly scanned = new Set<string>()

  constructor (private readonly sources: Sources, private readonly classes: readonly JavaClass[]) {}

  start (main: JavaClass, xmlFiles: readonly XmlFile[]): void {
    const { annotations, files, index, version } = this.sources
    this.add(main, true)
    const application = annotations.find(main, 'SpringBootApplication', 'SpringCloudApplication')
    // A scan on the main class replaces the application's own. Until Boot 3.2 a list of scans was added to it.
    const replacing = version.isAtLeast(602) === true ? ['ComponentScan', 'ComponentScans'] : ['ComponentScan']
    if (annotations.find(main, ...replacing) === undefined) {
      this.scanFor(main, [application?.get('scanBasePackages'), application?.get('scanBasePackageClasses')], true)
    }

    const listed = files.filter(({ path }) => /^spring\.factories$|\.imports$/.test(posix.basename(path)))
      .flatMap(({ text }) => text.replace(/#.*/g, '').match(/[\w$.]+/g) ?? [])
    for (const name of listed) this.add(index.named(name), true)
    for (const { root, doubt = true } of xmlFiles) {
      for (const { attributes } of tagsNamed(root, 'bean')) this.add(index.named(attributes.class ?? ''), doubt)
      for (const { attributes } of tagsNamed(root, 'component-scan')) this.scan(attributes['base-package'] ?? '', doubt)
    }
    this.addMentioned()
  }

  add (type: JavaClass | undefined, through: Presence): void {
    if (type === undefined || through === false) return
    const { annotations, settings, index } = this.sources
    const presence = both(both(through, presenceUnder(annotations.on(type), settings)), this.presenceOfOuter(type))
    const before = this.found.get(type)
    if (before !== undefined && (before === true || presence !== true)) return
    this.found.set(type, presence)
    for (const ancestor of index.lineage(type)) {
      for (const annotation of annotations.on(ancestor)) this.follow(ancestor, annotation, presence)
      for (const nested of ancestor.nested) if (this.isConfiguration(nested)) this.add(nested, presence)
    }
  }

  /** For a nested class, `@Bean` methods are enough. */
  private isConfiguration (nested: JavaClass): boolean {
    const { annotations } = this.sources
    return isComponent(this.sources, nested) === true || annotations.findAmong(nested.methods, 'Bean') !== undefined
  }

  /** A scan may find a nested class by itself, so the condition of the class around it settles nothing. */
  private presenceOfOuter ({ outer, place, name }: JavaClass): Presence {
    const presence = outer === undefined || presenceUnder(this.sources.annotations.on(outer), this.sources.settings)
    return presence || unknown('inside a class whose condition does not hold', { place, text: name })
  }

  private follow (type: JavaClass, annotation: Merged, presence: Presence): void {
    const { annotations } = this.sources
    const { name } = annotation
    if (name === 'Import' || name === 'ImportAutoConfiguration') {
      for (const value of flatten([annotation.get('value')])) if (is('class', value)) this.add(value.type, presence)
    }
    const scans = name === 'ComponentScans' ? annotations.inside(annotation, 'value') : [annotation]
    for (const scan of scans.filter(({ name }) => name === 'ComponentScan')) {
      // Boot's own filters leave out only what tests bring.
      const filters = annotations.inside(scan, 'excludeFilters').filter(({ text }) => !/ExcludeFilter\b/.test(text))
      this.scanFor(type, [scan.get('value', 'basePackages'), scan.get('basePackageClasses')], presence, filters)
    }
  }

  /** `named` has packages, and classes that stand for theirs. */
  private scanFor (type: JavaClass, named: Array<Value | undefined>, presence: Presence, filters: Merged[] = []): void {
    const given = flatten(named)
    const unseen = unknown('in a component scan whose packages are not known', { place: type.place, text: type.name })
    for (const value of given.length > 0 ? given : [type.file.packageName]) {
      const written = is('class', value) ? value.type.file.packageName : value
      const packages = typeof written === 'string' ? this.sources.settings.fill(written) : undefined
      if (packages !== undefined) this.scan(packages, presence, filters)
      else if (!is('foreign', value)) this.scan('', both(presence, unseen))
    }
  }

  private scan (packages: string, presence: Presence, filters: Merged[] = []): void {
    const key = JSON.stringify([packages, presence === true, filters.length])
    if (presence === false || this.scanned.has(key)) return
    this.scanned.add(key)
    const alternatives = packages.trim().split(/[,;\s]+/).map((name) => {
      return escapeRegExp(name && `${name}.`).replaceAll('\\*\\*\\.', '([^.]+\\.)*').replaceAll('\\*', '[^.]*')
    })
    const within = new RegExp(`^(${alternatives.join('|')})`)
    for (const type of this.classes.filter(({ file }) => within.test(`${file.packageName}.`))) {
      const filter = filters.find((candidate) => this.mayExclude(candidate, type))
      const passes = filter === undefined || unknown('perhaps left out by a filter of the component scan', filter)
      this.add(type, both(both(presence, isComponent(this.sources, type)), passes))
    }
  }

  private mayExclude (filter: Merged, type: JavaClass): boolean {
    const { index, annotations } = this.sources
    const names = [...index.lineage(type), ...annotations.on(type)].map(({ name }) => name)
    const fits = (name: string): boolean => names.includes(name) || names.includes(`Rest${name}`)
    return /REGEX|ASPECTJ|CUSTOM/.test(filter.text) || (filter.text.match(/\w+(?=\.class)/g) ?? []).some(fits)
  }

  /** A selector or a `@Bean` method may bring in what no scan finds. */
  private addMentioned (): void {
    const outside = this.classes.filter((type) => !this.found.has(type) && DECLARES_SOMETHING.test(type.node.text))
    for (const [{ file }, presence] of this.found) {
      const mentioned =
        presence === false ? [] : outside.filter((type) => type.file !== file && mentions(file.text, type))
      for (const type of mentioned) {
        this.add(type, unknown('outside the component scan', { place: type.place, text: type.name }))
      }
    }
  }
}

function mentions (text: string, type: JavaClass): boolean {
  const [name, fullName] = [type.name, type.fullName].map(escapeRegExp)
  return text.includes(type.name) && new RegExp(`\\b${name}\\.class|new ${name}\\(|"${fullName}"`).test(text)
}
