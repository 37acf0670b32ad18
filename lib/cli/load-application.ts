import { readFile, stat } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import Fastify from 'fastify'
import { InvalidArgument } from '../common/errors.js'
import fastifyServlet from '../index.js'
import { kOrigin, type WithOrigin } from '../inspect/origin.js'
import { declarationsOf } from '../java/spring/declarations.js'
import { originOf } from '../java/spring/origin.js'
import { readProject, type JavaProject } from '../java/spring/project.js'
import type { Descriptor } from '../java/web-xml/descriptor.js'
import { readForInspection } from '../java/web-xml/inspectable.js'
import type { ServletOptions } from '../options.js'
import { contextsOf, type Context } from '../request/context.js'
import type { Flags } from './flags.js'
import { loadModule } from './load-module.js'
import { ProgressLine } from './progress.js'

export interface Application {
  file: string
  contexts: readonly [Context, ...Context[]]
  /** There for a web.xml that is read alone. */
  descriptor?: Descriptor
  /** There for a Java project. */
  project?: JavaProject
}

/** The application in a module, a web.xml or a Java project's folder. Nothing listens and nothing is logged. */
export async function loadApplication (
  file: string, flags: Flags, warn: (message: string) => void
): Promise<Application> {
  const stats = await stat(file).catch(() => undefined)
  if (stats === undefined) throw new InvalidArgument(`there is no file or folder ${file}`)
  if (stats.isDirectory()) return await loadProject(file, flags)
  if (/^(pom\.xml|build\.gradle(\.kts)?)$/.test(basename(file))) return await loadProject(dirname(file), flags)
  if (/\.(java|kt)$/.test(file)) {
    throw new InvalidArgument(`${file} is one file of a project. Name the project's folder`)
  }
  if (!/\.xml$/i.test(file)) return { file, contexts: await loadModule(file) }
  const descriptor = readForInspection(await readFile(file), warn)
  return { file, contexts: await contextsWith(descriptor.options), descriptor }
}

async function loadProject (file: string, { app, profile, property = [] }: Flags): Promise<Application> {
  const line = new ProgressLine()
  try {
    const profiles = profile?.flatMap((names) => names.split(',')).map((name) => name.trim())
    const project = await readProject(file, { app, profiles, properties: property, progress: line.show })
    line.show('Declaring routes', project.summary.mappings.read)
    const contexts = await contextsWith({ ...declarationsOf(project.application), [kOrigin]: originOf(project) })
    return { file, contexts, project }
  } finally {
    line.clear()
  }
}

async function contextsWith (options: ServletOptions & WithOrigin): Promise<[Context]> {
  const app = Fastify()
  await app.register(fastifyServlet, options)
  await app.ready()
  const [context] = contextsOf(app)
  if (context === undefined) throw new InvalidArgument('fastify-servlet did not load')
  return [context]
}
