import { posix } from 'node:path'
import { InvalidArgument } from '../../../common/errors.js'
import type { Source } from '../source/class-index.js'
import type { Dependency } from './build.js'
import { isOn, withDependencies, type Module } from './modules.js'
import { findIn, withoutComments } from './search.js'

/** One application of a repository. */
export interface Candidate {
  name: string
  /** Its own comes first. */
  modules: Module[]
  /** The file of its main class, if it is built on Spring Boot. */
  main: Source | undefined
  /** A dependency on a module that was not found, while the build has others that it may mean. */
  lost?: Dependency | undefined
}

const BOOT_ANNOTATION = /@(SpringBoot|SpringCloud)Application\b/
const STARTS_BOOT = /\bSpringApplication(\.run|Builder)?\s*\(/
const INITIALIZER = /\b(implements\s+WebApplicationInitializer|extends\s+Abstract\w*DispatcherServletInitializer)\b/

export function isWebXml ({ path }: Source): boolean {
  return posix.basename(path) === 'web.xml'
}

function isMain ({ path, text }: Source): boolean {
  if (!/\.(java|kt|groovy)$/.test(path) || !/Spring(Boot|Cloud)?Application/.test(text)) return false
  const code = withoutComments(text)
  const configuresItself = /^@[A-Z]/m.test(code) && STARTS_BOOT.test(code) && /\bvoid\s+main\s*\(/.test(code)
  return !code.includes('@interface') && (BOOT_ANNOTATION.test(code) || configuresItself)
}

function candidatesIn (module: Module, all: readonly Module[]): Candidate[] {
  const annotated = module.sources.filter(isMain)
  // A launcher may have no annotation, and start a class that turns Boot on.
  const turnsBootOn = (source: Source): boolean => findIn([source], /@EnableAutoConfiguration\b/) !== undefined
  const isLaunched = annotated.length === 0 && findIn(module.sources, STARTS_BOOT) !== undefined
  const mains = isLaunched ? module.sources.filter(turnsBootOn) : annotated
  const isDeployed = module.sources.some((source) => isWebXml(source) || INITIALIZER.test(source.text))
  if (mains.length === 0 && !isDeployed) return []
  const modules = withDependencies(module, all)
  if (mains.length > 0) return mains.map((main) => ({ name: posix.parse(main.path).name, modules, main }))
  return [{ name: module.name || posix.basename(module.folder) || 'application', modules, main: undefined }]
}

/** `asked` is the folder that was named, and `wanted` what `--app` says. */
export function chooseApplication (modules: readonly Module[], asked: string, wanted: string | undefined): Candidate {
  const isAsked = (folder: string): boolean => asked === '' || `${folder}/`.startsWith(`${asked}/`) ||
    `${asked}/`.startsWith(posix.join(folder, 'src/'))
  const inFolder = modules.filter(({ folder }) => isAsked(folder))
  const found = inFolder.flatMap((module) => candidatesIn(module, modules))
  const elsewhere = modules.flatMap((module) => inFolder.includes(module) ? [] : candidatesIn(module, modules))
  if (found.length === 0 && elsewhere.length > 0) {
    throw new InvalidArgument(
      `${asked} is a module with no application of its own. The build has:\n${listOf(elsewhere)}`
    )
  }
  const all = [...new Set(inFolder.flatMap((module) => withDependencies(module, modules)))]
  const candidates =
    found.length > 0 ? found : [{ name: all[0]?.name || 'application', modules: all, main: undefined }]

  const [chosen, ...others] = candidates.filter(
    (candidate) => wanted === undefined || namesOf(candidate).includes(wanted)
  )
  if (chosen !== undefined && others.length === 0) return { ...chosen, lost: lostDependency(chosen, modules) }
  const problem = chosen === undefined ? `there is no application '${wanted}'` : 'there are several applications'
  throw new InvalidArgument(`${problem}. Say which with --app, by its name or its folder:\n${listOf(candidates)}`)
}

function lostDependency ({ modules }: Candidate, all: readonly Module[]): Dependency | undefined {
  const hasOthers = all.some(
    (module) => !modules.includes(module) && module.sources.some(({ path }) => path.endsWith('.java'))
  )
  const own = modules.flatMap(({ dependencies }) => dependencies).filter(({ isOwn }) => isOwn && hasOthers)
  return own.find((dependency) => !all.some((module) => isOn(dependency, module)))
}

function namesOf ({ name, modules: [module], main }: Candidate): Array<string | undefined> {
  return [name, module?.folder, posix.basename(module?.folder ?? ''), main?.path]
}

/** Where neither name nor folder tells two apart, the file does. */
function listOf (candidates: readonly Candidate[]): string {
  const width = Math.max(...candidates.map(({ name }) => name.length))
  return candidates.map((candidate) => {
    const { name, modules: [module], main } = candidate
    const hasTwin = candidates.some(
      (other) => other !== candidate && other.name === name && other.modules[0] === module
    )
    return `  ${name.padEnd(width)}  ${(hasTwin ? main?.path : module?.folder) || '.'}`
  }).join('\n')
}
