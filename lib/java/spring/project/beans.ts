import { posix } from 'node:path'
import { enumerate } from '../../../common/wording.js'
import { anyPattern, escapeRegExp } from '../../../common/values.js'
import { unknown } from '../demands.js'
import { doubtOf, type Bean, type Sources, type XmlFile } from '../reading.js'
import type { Merged } from '../source/annotations.js'
import { isConcrete, withNested } from '../source/class-index.js'
import type { JavaClass } from '../source/outline.js'
import { flatten, is, type Value } from '../source/values.js'
import { both, presenceUnder, type Presence } from './conditions.js'
import type { Progress } from './files.js'
import { tagsNamed } from './xml.js'

/** A file without any of these declares nothing that is read. */
const TELLING = anyPattern(
  /Controller|Mapping\b|RestResource\b|\b(Http|Web)Security|ConfigurerAdapter|WebMvcConfigur|Initializer\b/,
  /@(\w+\.)*(Configuration|Bean|Aspect|Import\w*|ComponentScan|Enable\w+|SpringBoot\w+|WebServlet|WebFilter)\b/,
  /\b(extends|implements)\b[^{;]{1,200}(Filter|FilterBean|ImportSelector|ArgumentResolver)\b/
)
const STEREOTYPES =
  /^(Component|Service|Named|(Rest)?Controller(Advice)?|(SpringBoot|Auto)?Configuration|Spring\w+Application)$/
/** Until Spring Security 6 these made a class a configuration. */
const FORMER_STEREOTYPES = /^Enable(Web(Mvc)?|(Global)?Method)Security$/

/** The classes that may declare mappings, filters or rules, by themselves or through a composed annotation. */
export function parseTellingClasses ({ index, annotations, candidate }: Sources, progress: Progress): JavaClass[] {
  const annotationTypes = index.sources.filter(({ text }) => text.includes('@interface'))
    .flatMap((source) => withNested(index.parse(source).classes))
  const composed = annotationTypes.filter((type) => {
    return (
      type.kind === 'annotation_type' && annotations.on(type).some(({ name }) => TELLING.test(`@${name}`))
    )
  })
  const telling = anyPattern(TELLING, ...composed.map(({ name }) => new RegExp(`@${escapeRegExp(name)}\\b`)))
  return index.sources
    .filter((source) => source === candidate.main || telling.test(source.text))
    .flatMap((source, position) => {
      progress('Parsing Java files', position + 1)
      return withNested(index.parse(source).classes)
    })
}

/** Those of which Spring makes beans. Without Boot they may be named in so many ways that all are taken. */
export function findBeans (sources: Sources, classes: JavaClass[], xmlFiles: XmlFile[], notes: Set<string>): Bean[] {
  const concrete = classes.filter(isConcrete)
  const main = concrete.find(({ file }) => file.path === sources.candidate.main?.path)
  const scan = new Scan(sources, concrete)
  if (main === undefined) concrete.forEach((type) => scan.add(type, true))
  else scan.start(main, xmlFiles)

  const leftOut = concrete
    .filter((type) => !scan.found.has(type) && /@(Rest)?Controller\b|\bHttpSecurity\b/.test(type.node.text))
    .filter((type) => isComponent(sources, type) !== false || sources.annotations.find(type, 'EnableWebSecurity'))
  if (leftOut.length > 0) {
    notes.add(
      `Left out, as the application neither scans nor imports them: ${enumerate(
        leftOut.map(({ name }) => name),
        3
      )}.`
    )
  }
  return concrete.flatMap((type) => {
    const presence = scan.found.get(type) ?? false
    return presence === false ? [] : [{ type, doubt: doubtOf(presence) }]
  })
}

function isComponent ({ annotations, version }: Sources, type: JavaClass): Presence {
  const all = annotations.on(type)
  if (all.some(({ name }) => STEREOTYPES.test(name))) return true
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
    const { annotations, files, index } = this.sources
    this.add(main, true)
    const application = annotations.find(main, 'SpringBootApplication', 'SpringCloudApplication')
    const hasOwnScan = annotations.find(main, 'ComponentScan', 'ComponentScans') !== undefined
    if (!hasOwnScan) {
      this.scanFor(main, application?.get('scanBasePackages'), application?.get('scanBasePackageClasses'), true)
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
    const { annotations, settings } = this.sources
    const presence = both(both(through, presenceUnder(annotations.on(type), settings)), this.presenceOfOuter(type))
    const before = this.found.get(type)
    if (before !== undefined && (before === true || presence !== true)) return
    this.found.set(type, presence)
    for (const annotation of annotations.on(type)) this.follow(type, annotation, presence)
    for (const nested of type.nested) if (isComponent(this.sources, nested) === true) this.add(nested, presence)
  }

  /** A scan may find a nested class by itself, so the condition of the class around it settles nothing. */
  private presenceOfOuter ({ outer, place, name }: JavaClass): Presence {
    const presence = outer === undefined || presenceUnder(this.sources.annotations.on(outer), this.sources.settings)
    return presence === false
      ? unknown('inside a class whose condition does not hold', { place, text: name })
      : presence
  }

  private follow (type: JavaClass, annotation: Merged, presence: Presence): void {
    const { name } = annotation
    if (name === 'Import' || name === 'ImportAutoConfiguration') {
      for (const value of flatten([annotation.get('value')])) if (is('class', value)) this.add(value.type, presence)
    }
    const scans = name === 'ComponentScans' ? this.sources.annotations.inside(annotation, 'value') : [annotation]
    for (const scan of scans.filter(({ name }) => name === 'ComponentScan')) {
      const filters = this.sources.annotations
        .inside(scan, 'excludeFilters')
        .filter(({ text }) => !/ExcludeFilter\b/.test(text))
      this.scanFor(type, scan.get('value', 'basePackages'), scan.get('basePackageClasses'), presence, filters)
    }
  }

  private scanFor (
    type: JavaClass, packages: Value | undefined, markers: Value | undefined, presence: Presence, filters: Merged[] = []
  ): void {
    const given = flatten([packages, markers])
    for (const value of given.length > 0 ? given : [type.file.packageName]) {
      const named = is('class', value)
        ? value.type.file.packageName
        : typeof value === 'string' && this.sources.settings.fill(value)
      const unseen = unknown('in a component scan whose packages are not known', { place: type.place, text: type.name })
      if (typeof named === 'string') this.scan(named, presence, filters)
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
    const named = filter.text.match(/\w+(?=\.class)/g) ?? []
    return (
      /REGEX|ASPECTJ|CUSTOM/.test(filter.text) || named.some((name) => names.includes(name) || name === 'Controller')
    )
  }

  /** A selector or a `@Bean` method may bring in what no scan finds. */
  private addMentioned (): void {
    const declaresSomething = (type: JavaClass): boolean => {
      return /@(Bean|(Rest)?Controller|Enable\w*Security)\b/.test(type.node.text)
    }
    const outside = this.classes.filter((type) => !this.found.has(type) && declaresSomething(type))
    for (const [{ file }, presence] of this.found) {
      for (const type of presence === false ? [] : outside.filter(({ name }) => file.text.includes(name))) {
        const [name, fullName] = [type.name, type.fullName].map(escapeRegExp)
        const isMentioned =
          type.file !== file && new RegExp(`\\b${name}\\.class|new ${name}\\(|"${fullName}"`).test(file.text)
        if (isMentioned) this.add(type, unknown('outside the component scan', { place: type.place, text: type.name }))
      }
    }
  }
}
