import { readFile } from 'node:fs/promises'
import Fastify from 'fastify'
import { InvalidArgument } from '../common/errors.js'
import fastifyServlet from '../index.js'
import type { JavaApplication } from '../java/spring/model.js'
import type { Descriptor } from '../java/web-xml/descriptor.js'
import { readForInspection } from '../java/web-xml/inspectable.js'
import type { ServletOptions } from '../options.js'
import { contextsOf, type Context } from '../request/context.js'
import { loadModule } from './load-module.js'

export interface Application {
  file: string
  contexts: readonly [Context, ...Context[]]
  /** There for a web.xml that is read alone. */
  descriptor?: Descriptor
  /** There for a Java project. */
  project?: { application: JavaApplication }
}

/** The application in a module or a web.xml. Nothing listens and nothing is logged. */
export async function loadApplication (file: string, warn: (message: string) => void): Promise<Application> {
  if (!/\.xml$/i.test(file)) return { file, contexts: await loadModule(file) }
  const descriptor = readForInspection(await readFile(file), warn)
  return { file, contexts: await contextsWith(descriptor.options), descriptor }
}

async function contextsWith (options: ServletOptions): Promise<[Context]> {
  const app = Fastify()
  await app.register(fastifyServlet, options)
  await app.ready()
  const [context] = contextsOf(app)
  if (context === undefined) throw new InvalidArgument('fastify-servlet did not load')
  return [context]
}
