import { posix } from 'node:path'
import type { Place } from '../model.js'
import type { Source } from '../source/class-index.js'
import { readXml, tagsAt, tagsNamed, textAt, type Tag } from './xml.js'

export interface Dependency {
  /** The artifact's, or the module's. */
  name: string
  place: Place
  /** Under a Maven profile, or excluded from another dependency. */
  isDoubtful: boolean
}

/** A folder with a build file. A project without any is one module. */
export interface Module {
  folder: string
  names: string[]
  /** With those that it inherits. */
  dependencies: Dependency[]
  /** As its build file or a parent's gives them. */
  bootVersion: string | undefined
  securityVersion: string | undefined
  sources: Source[]
}

type Build = Omit<Module, 'folder' | 'sources'> & { parent?: string | undefined }

const NO_BUILD: Build = { names: [], dependencies: [], bootVersion: undefined, securityVersion: undefined }
/** Each gives the version as its first group. */
const GRADLE_BOOT = [
  /org\.springframework\.boot['"]\)?\s*version\s*\(?['"](\d+\.\d+)/,
  /spring-boot-(?:gradle-plugin|dependencies):(\d+\.\d+)/,
  /spring[-_.]?boot(?:[-_.]?version)?['"]?\]?\s*[=:,]\s*['"]?(\d+\.\d+)/i
]
const GRADLE_SECURITY = [
  /spring-security-(?:core|web|config|bom):(\d+\.\d+)/,
  /spring[-_.]?security[-_.]?version['"]?\]?\s*[=,]\s*['"]?(\d+\.\d+)/i
]

export function readModules (sources: readonly Source[]): Module[] {
  const builds = new Map<string, Build>([['', NO_BUILD]])
  const catalogs = sources.filter(({ path }) => /(gradle\.properties|\.toml|buildSrc\/.*\.gradle(\.kts)?)$/.test(path))
  for (const source of sources.filter(({ path }) => !/(^|\/)src\//.test(path))) {
    const name = posix.basename(source.path)
    if (name === 'pom.xml') builds.set(folderOf(source.path), readPom(source))
    else if (/^build\.gradle/.test(name)) builds.set(folderOf(source.path), readGradle(source, catalogs))
  }
  const modules = new Map([...builds].map(([folder, build]): [string, Module] => {
    return [folder, { ...inherit(build, folder, builds), folder, sources: [] }]
  }))
  for (const source of sources) nearest(modules, folderOf(source.path))?.sources.push(source)
  return [...modules.values()]
}

/** The module, and those of the project that it depends on. */
export function withDependencies (module: Module, all: readonly Module[]): Module[] {
  const reached = new Set([module])
  for (const { dependencies } of reached) {
    const wanted = dependencies.map(({ name }) => plain(name))
    for (const other of all) if (other.names.some((name) => wanted.includes(plain(name)))) reached.add(other)
  }
  return [...reached]
}

/** Gradle writes the module `shop-core` as `projects.shopCore` too. */
function plain (name: string): string {
  return name.replace(/[-_]/g, '').toLowerCase()
}

function folderOf (path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0))
}

function nearest<Item> (byFolder: ReadonlyMap<string, Item>, folder: string): Item | undefined {
  return byFolder.get(folder) ?? (folder === '' ? undefined : nearest(byFolder, folderOf(folder)))
}

/** A pom names its parent. A Gradle build may configure any folder below it. */
function inherit (build: Build, folder: string, builds: ReadonlyMap<string, Build>, depth: number = 0): Build {
  const named = [...builds].find(([, other]) => other !== build && other.names.includes(build.parent ?? ''))
  const above = folder === '' || 'parent' in build ? undefined : ['', builds.get('') ?? NO_BUILD] as const
  const [parentFolder, parent] = named ?? above ?? []
  if (parent === undefined || parentFolder === undefined || depth > builds.size) return build
  const inherited = inherit(parent, parentFolder, builds, depth + 1)
  const handedDown = inherited.dependencies.map((dependency) =>
    named ? dependency : { ...dependency, isDoubtful: true }
  )
  return {
    names: build.names,
    dependencies: [...build.dependencies, ...handedDown],
    bootVersion: build.bootVersion ?? inherited.bootVersion,
    securityVersion: build.securityVersion ?? inherited.securityVersion
  }
}

function readPom (source: Source): Build {
  const pom = readXml(source)
  if (pom === undefined) return NO_BUILD
  const properties = new Map(
    tagsAt(pom, 'properties')
      .flatMap(({ children }) => children)
      .map((tag) => [tag.name, tag.text])
  )
  const versionIn = (text: string | undefined): string | undefined => {
    const filled = text?.replace(/\$\{([^}]*)\}/, (_, name: string) => properties.get(name) ?? '')
    return /^\d+\.\d+/.exec(filled ?? '')?.[0]
  }
  const artifacts = [...tagsAt(pom, 'parent'), ...tagsNamed(pom, 'dependency')]
  const versionOf = (artifact: RegExp, property: RegExp): string | undefined => [
    ...artifacts.filter((tag) => artifact.test(textAt(tag, 'artifactId') ?? '')).map((tag) => textAt(tag, 'version')),
    ...[...properties].filter(([name]) => property.test(name)).map(([, value]) => value)
  ].map(versionIn).find((version) => version !== undefined)

  const dependenciesAt = (tags: Tag[], isDoubtful: boolean): Dependency[] => tags
    .filter((tag) => textAt(tag, 'scope') !== 'test')
    .map((tag) => ({ name: textAt(tag, 'artifactId') ?? '', place: tag.place, isDoubtful }))
  const direct = tagsAt(pom, 'dependencies', 'dependency')
  const exclusions = direct.flatMap((tag) => tagsAt(tag, 'exclusions', 'exclusion'))
  return {
    names: [textAt(pom, 'artifactId') ?? ''],
    parent: textAt(pom, 'parent', 'artifactId'),
    dependencies: [
      ...dependenciesAt(direct, false),
      ...dependenciesAt(tagsAt(pom, 'profiles', 'profile', 'dependencies', 'dependency'), true),
      ...dependenciesAt(exclusions, true).filter(({ name }) => /^spring-.*security/.test(name))
    ],
    bootVersion: versionOf(
      /^spring-boot(-starter-parent|-dependencies|-starter-(web|security))?$/,
      /^spring[-.]?boot[-.]?version$/i
    ),
    securityVersion: versionOf(
      /^spring-security-(core|web|config|bom)$/,
      /^(org\.)?spring(framework)?[-.]?security[-.]?version$/i
    )
  }
}

/** A Gradle build is a program. Only what it names in the usual forms is found. */
function readGradle ({ path, text }: Source, catalogs: readonly Source[]): Build {
  const code = text.replace(/\/\*[^]*?\*\/|(?<![:\w])\/\/.*/g, (comment) => comment.replace(/[^\n]/g, ''))
  const dependencies = code.split('\n').flatMap((line, position) => {
    if (/^\s*(test|\w+Test|classpath|id\b|mavenBom)/.test(line)) return []
    const artifacts = /['"][\w.-]+:([\w.-]+)[:'"]|(?:name|module)\s*[:=]\s*['"]([\w.-]+)/g
    const modules = /\bproject\s*\([^)]*?([\w.-]+)['"]|\bprojects\.(?:\w+\.)*(\w+)|\blibs\.([\w.]+)/g
    const names = [...line.matchAll(artifacts), ...line.matchAll(modules)].map((match) => match.slice(1).join(''))
    const place = { file: path, line: position + 1 }
    return names.map((name) => ({ name: name.replaceAll('.', '-'), place, isDoubtful: /\bexclude\b/.test(line) }))
  })
  const everything = [code, ...catalogs.map((catalog) => catalog.text)].join('\n')
  const versionBy = (forms: RegExp[]): string | undefined => {
    return forms.map((form) => form.exec(everything)?.[1]).find(Boolean)
  }
  return {
    names: [posix.basename(folderOf(path)).replaceAll('.', '-')],
    dependencies,
    bootVersion: versionBy(GRADLE_BOOT),
    securityVersion: versionBy(GRADLE_SECURITY)
  }
}
