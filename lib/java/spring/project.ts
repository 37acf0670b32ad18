import { InvalidArgument } from '../../common/errors.js'
import { escapeRegExp } from '../../common/values.js'
import type { Finding } from '../../inspect/finding.js'
import { SpringLibrary } from './library.js'
import type { JavaApplication, JavaFilter } from './model.js'
import { readControllers } from './mvc/controllers.js'
import { readContextPath, readDispatcher } from './mvc/dispatcher.js'
import { readServletFilters, type FoundFilter } from './mvc/filters.js'
import { readInterceptors } from './mvc/interceptors.js'
import { Names } from './mvc/names.js'
import { readServlets } from './mvc/servlets.js'
import { NO_WEB_XML, readWebXml } from './mvc/web-xml.js'
import { findBeans } from './project/beans.js'
import { chooseApplication } from './project/choice.js'
import { readProjectFiles, type Progress } from './project/files.js'
import { readModules } from './project/modules.js'
import { Settings, type Deployment } from './project/settings.js'
import { parseTellingClasses } from './project/telling-classes.js'
import { SecurityVersion } from './project/version.js'
import { readXmlFiles } from './project/xml-files.js'
import type { Reading, Sources } from './reading.js'
import { readSecurity } from './security/security.js'
import { Annotations } from './source/annotations.js'
import { ClassIndex } from './source/class-index.js'
import { Interpreter } from './source/interpreter.js'
import { loadParser } from './source/parser.js'
import { summarize, type Summary } from './summary.js'

export interface ProjectRequest extends Deployment {
  /** Which application of several. */
  app: string | undefined
  progress: Progress
}

/** One application of a Java project, and what a reader must know to trust what is said of it. */
export interface JavaProject {
  application: JavaApplication
  summary: Summary
  notes: string[]
  advice: Finding[]
  /** The paths of the context that Spring Security's own filters may answer. */
  answeredPaths: string[]
}

/** Reads the source in a folder. Nothing of it is built or run. */
export async function readProject (folder: string, request: ProjectRequest): Promise<JavaProject> {
  const sources = await openSources(folder, request)
  try {
    return interpret(sources, request)
  } catch (error) {
    const isTooDeep = error instanceof RangeError && error.message.includes('call stack')
    throw isTooDeep ? new InvalidArgument(`${folder} has Java that is nested too deeply to follow`) : error
  }
}

async function openSources (folder: string, request: ProjectRequest): Promise<Sources> {
  const { asked, sources } = readProjectFiles(folder, request.progress)
  if (!sources.some(({ path }) => /\.(java|kt|groovy|scala)$|(^|\/)web\.xml$/.test(path))) {
    throw new InvalidArgument(`${folder} holds no Java source. For a Fastify application, name its module`)
  }
  const parser = await loadParser()
  const candidate = chooseApplication(readModules(sources), asked, request.app)
  const files = candidate.modules.flatMap((module) => module.sources)
  const index = new ClassIndex(parser, files.filter(({ path }) => path.endsWith('.java')))
  const settings = new Settings(files, request)
  const library = new SpringLibrary(settings)
  const interpreter = new Interpreter(index, library)
  const annotations = new Annotations(interpreter)
  library.means = { interpreter, annotations }
  const dependencies = candidate.modules.flatMap((module) => module.dependencies)
  return {
    candidate,
    files,
    dependencies,
    settings,
    version: new SecurityVersion(candidate.modules, files),
    index,
    interpreter,
    annotations
  }
}

/** A misspelt profile would settle every condition, and wrongly. */
function notesOnProfiles ({ files }: Sources, profiles: string[]): string[] {
  const isNamed = (profile: string): boolean => {
    const word = new RegExp(`\\b${escapeRegExp(profile)}\\b`)
    return profile === 'default' || files.some(({ path, text }) => word.test(path) || word.test(text))
  }
  return profiles.filter((profile) => !isNamed(profile)).map((profile) => `No file names the profile '${profile}'.`)
}

function interpret (sources: Sources, { progress, profiles = [] }: ProjectRequest): JavaProject {
  const notes = new Set(notesOnProfiles(sources, profiles))
  const classes = parseTellingClasses(sources, progress)
  const xml = readXmlFiles(sources, notes)
  const beans = findBeans(sources, classes, xml.xmlFiles, notes)
  const reading: Reading = { ...sources, ...xml, classes, beans, notes, advice: [] }

  const names = new Names()
  const webXml = readWebXml(sources)
  const dispatcher = readDispatcher(reading, webXml?.dispatchers.map(({ urlPatterns }) => urlPatterns) ?? [])
  const mapped = readControllers(reading, dispatcher, names)
  const { servlets, unknownRoutes } = readServlets(reading, webXml ?? NO_WEB_XML, dispatcher, names)
  const found = [...readServletFilters(reading, webXml ?? NO_WEB_XML), ...readInterceptors(reading, dispatcher)]
  const signInFilters = found.filter(({ kind, urlPatterns }) => kind.signsIn && urlPatterns?.includes('/*') === true)
  const security = readSecurity(reading, { webXml, dispatcher, mapped, servlets, signInFilters })

  const filterNames = new Names()
  const filters = [...found.filter((filter) => !signInFilters.includes(filter)).map(filterOf), ...security.filters]
  const application: JavaApplication = {
    name: sources.candidate.name,
    contextPath: readContextPath(reading),
    controllers: mapped.controllers,
    servlets,
    filters: filters.map((filter) => ({ ...filter, name: filterNames.claim(filter.name) })),
    chains: security.chains,
    roleHierarchy: security.roleHierarchy,
    roles: security.roles,
    unknownRoutes: [...mapped.unknownRoutes, ...unknownRoutes]
  }
  const answeredPaths = security.drafts.flatMap(({ answered }) => answered.map(({ path }) => path))
  return {
    application,
    summary: summarize(reading, application, security),
    notes: [...notes],
    advice: reading.advice,
    answeredPaths
  }
}

function filterOf ({ kind: { name, className, stops }, text, ...reach }: FoundFilter): JavaFilter {
  const { place, path, urlPatterns, exclude } = reach
  return {
    name,
    className,
    place,
    ...(path ? { path } : { urlPatterns }),
    ...(exclude && { exclude }),
    decidesAccess: stops !== undefined
  }
}
