import { posix } from 'node:path'
import type { Source } from '../source/class-index.js'
import { NO_BUILD, type Build, type Dependency } from './build.js'
import { readGradle } from './gradle.js'
import { readPom } from './maven.js'

/** A folder with a build file, and with what that inherits. A project without any is one module. */
export interface Module extends Build {
  folder: string
  sources: Source[]
}

const HOLDS_VERSIONS = /(gradle\.properties|\.toml|buildSrc\/.*\.gradle(\.kts)?)$/

export function readModules (sources: readonly Source[]): Module[] {
  const builds = new Map<string, Build>([['', NO_BUILD]])
  const catalogs = sources.filter(({ path }) => HOLDS_VERSIONS.test(path))
  for (const source of sources.filter(({ path }) => !/(^|\/)src\//.test(path))) {
    const name = posix.basename(source.path)
    if (name === 'pom.xml') builds.set(folderOf(source.path), readPom(source))
    else if (name.startsWith('build.gradle')) builds.set(folderOf(source.path), readGradle(source, catalogs))
  }
  const modules = new Map<string, Module>()
  for (const [folder, build] of builds) modules.set(folder, { ...inherit(build, builds, []), folder, sources: [] })
  for (const source of sources) nearest(modules, folderOf(source.path))?.sources.push(source)
  return [...modules.values()]
}

/** The module, and those of the project that it depends on. */
export function withDependencies (module: Module, all: readonly Module[]): Module[] {
  const reached = new Set([module])
  for (const { dependencies } of reached) {
    for (const other of all) if (dependencies.some((dependency) => isOn(dependency, other))) reached.add(other)
  }
  return [...reached]
}

/** Gradle writes the module `shop-core` as `projects.shopCore` too. */
export function isOn (dependency: Dependency, module: Module): boolean {
  const plain = (name: string): string => name.replace(/[-_]/g, '').toLowerCase()
  return module.name !== '' && plain(dependency.name) === plain(module.name)
}

function folderOf (path: string): string {
  return path.slice(0, Math.max(path.lastIndexOf('/'), 0))
}

function nearest (modules: ReadonlyMap<string, Module>, folder: string): Module | undefined {
  return modules.get(folder) ?? (folder === '' ? undefined : nearest(modules, folderOf(folder)))
}

/** `below` has the builds that inherit from this one, as parents may name each other. */
function inherit (build: Build, builds: ReadonlyMap<string, Build>, below: readonly Build[]): Build {
  const isGradle = build.parent === undefined
  const parent = isGradle
    ? builds.get('')
    : [...builds.values()].find(({ name }) => name !== '' && name === build.parent)
  if (parent === undefined || [build, ...below].includes(parent)) return build
  const inherited = inherit(parent, builds, [build, ...below])
  // What the root of a Gradle build names may be for another of its modules.
  const handedDown = inherited.dependencies.map((one) => ({ ...one, isDoubtful: one.isDoubtful || isGradle }))
  const properties = new Map([...inherited.properties ?? [], ...build.properties ?? []])
  const own = build.dependencies.map((one) => {
    const name = one.name.replace(/\$\{([^}]*)\}/g, (all, key: string) => properties.get(key) ?? all)
    return name === one.name ? one : { ...one, name, isOwn: name.includes('${') }
  })
  return {
    ...build,
    properties,
    dependencies: [...own, ...handedDown],
    bootVersion: build.bootVersion ?? inherited.bootVersion,
    securityVersion: build.securityVersion ?? inherited.securityVersion
  }
}
