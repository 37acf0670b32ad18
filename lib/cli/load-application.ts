import { readFile } from 'node:fs/promises'
import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import Fastify, { type FastifyInstance } from 'fastify'
import { InvalidArgument } from '../common/errors.js'
import { isRecord } from '../common/values.js'
import { isFastifyInstance, onEachServer } from '../fastify/route-catalog.js'
import fastifyServlet from '../index.js'
import { inspectableOptions } from '../java/web-xml/inspectable.js'
import { contextsOf, type Context } from '../request/context.js'

const LONGEST_START = 10_000
const EXPORT_NAMES = ['default', 'build', 'buildApp', 'buildServer', 'createApp', 'createServer', 'app']

/** The contexts of the application in a module or a web.xml. Nothing listens and nothing is logged. */
export async function loadApplication (file: string, warn: (message: string) => void): Promise<readonly Context[]> {
  const servers: FastifyInstance[] = []
  // A module that starts its server is stopped at that point.
  const listening = new Promise<void>((resolve) => onEachServer((app) => {
    servers.push(app)
    if (app.log.level !== undefined) app.log.level = 'silent'
    Reflect.set(app, 'listen', () => new Promise(() => resolve()))
  }))

  if (/\.xml$/i.test(file)) await Fastify().register(fastifyServlet, inspectableOptions(await readFile(file), warn))
  else await Promise.race([import(pathToFileURL(resolve(file)).href).then(build), listening])

  // The list grows while it is read, as plugins load.
  for (const app of servers) {
    await app.ready()
    if (contextsOf(app).length > 0) return contextsOf(app)
  }
  throw new InvalidArgument(`${file} gives no application that registers fastify-servlet. Export a plugin, or a function that builds the application`)
}

async function build (module: unknown): Promise<void> {
  const exported = pick(module)
  if (exported === undefined) return await untilIdle()
  if (typeof exported !== 'function') return
  const looksLikePlugin = Symbol.for('skip-override') in exported || exported.length > 1 || /^[^(=]*\(?\s*_?(app|fastify|instance|server)\b\s*[,)=]/.test(exported.toString())
  if (!looksLikePlugin && await builds(exported)) return
  await Fastify().register((app, options, done) => {
    const result: unknown = exported(app, options, done)
    if (exported.length < 3) Promise.resolve(result === app ? undefined : result).then(() => done(), done)
  })
}

/** A module that exports nothing may still be building its server. */
function untilIdle (): Promise<void> {
  return new Promise((resolve) => {
    process.once('beforeExit', () => resolve())
    setTimeout(resolve, LONGEST_START).unref()
  })
}

/** A function of one parameter may be a builder that takes options, or a plugin. */
async function builds (exported: CallableFunction): Promise<boolean> {
  const takesNothing = exported.length === 0
  try {
    return isFastifyInstance(await Reflect.apply(exported, undefined, takesNothing ? [] : [{}])) || takesNothing
  } catch (error) {
    if (takesNothing || !(error instanceof TypeError && error.message.includes('is not a function'))) throw error
    return false
  }
}

/** A compiled CommonJS module has its exports under `default`. */
function pick (module: unknown): unknown {
  if (!isRecord(module) || isFastifyInstance(module)) return module
  return EXPORT_NAMES.map((name) => pick(module[name])).find((value) => typeof value === 'function' || isFastifyInstance(value))
}
