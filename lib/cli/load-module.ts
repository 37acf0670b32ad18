import { resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import Fastify, { type FastifyInstance } from 'fastify'
import { InvalidArgument } from '../common/errors.js'
import { isRecord } from '../common/values.js'
import { isFastifyInstance, onEachServer } from '../fastify/route-catalog.js'
import { contextsOf, type Context } from '../request/context.js'
import { adviceOnVersion, lendThisCopyTo } from './other-copy.js'

const LONGEST_START = 10_000
const EXPORT_NAMES = ['default', 'build', 'buildApp', 'buildServer', 'createApp', 'createServer', 'app']
/** The text of a function whose first parameter is named as a Fastify instance usually is. */
const TAKES_AN_INSTANCE = /^[^(=]*\(?\s*_?(app|fastify|instance|server)\b\s*[,)=]/

/** The contexts of the application in a module. Nothing listens and nothing is logged. */
export async function loadModule (file: string): Promise<[Context, ...Context[]]> {
  const servers: FastifyInstance[] = []
  // A module that starts its server is stopped at that point.
  const listening = new Promise<void>((resolve) => onEachServer((app) => {
    servers.push(app)
    if (app.log.level !== undefined) app.log.level = 'silent'
    app.listen = () => new Promise<never>(() => resolve())
  }))

  lendThisCopyTo(file)
  const { href } = pathToFileURL(resolve(file))
  await Promise.race([import(href).then(build), listening])

  // The list grows while it is read, as plugins load.
  for (const app of servers) {
    await app.ready()
    const [first, ...others] = contextsOf(app)
    if (first !== undefined) return [first, ...others]
  }
  const advice = adviceOnVersion(file) ?? 'Export a plugin, or a function that builds the application'
  throw new InvalidArgument(`${file} gives no application that registers fastify-servlet. ${advice}`)
}

async function build (module: unknown): Promise<void> {
  const exported = pick(module)
  if (exported === undefined) return await untilIdle()
  if (typeof exported !== 'function') return
  if (!looksLikePlugin(exported) && await builds(exported)) return
  await Fastify().register((app, options, done) => {
    const result: unknown = exported(app, options, done)
    const callsDone = exported.length >= 3
    if (callsDone) return
    // An instance is a thenable, which would wait for this very plugin.
    const loading = result === app ? undefined : result
    Promise.resolve(loading).then(() => done(), done)
  })
}

function looksLikePlugin (exported: CallableFunction): boolean {
  const isMarkedAsPlugin = Symbol.for('skip-override') in exported
  return isMarkedAsPlugin || exported.length > 1 || TAKES_AN_INSTANCE.test(exported.toString())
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
    const built: unknown = await Reflect.apply(exported, undefined, takesNothing ? [] : [{}])
    return takesNothing || isFastifyInstance(built)
  } catch (error) {
    const wantedAnInstance = error instanceof TypeError && error.message.includes('is not a function')
    if (takesNothing || !wantedAnInstance) throw error
    return false
  }
}

/** A compiled CommonJS module has its exports under `default`. */
function pick (module: unknown): unknown {
  if (!isRecord(module) || isFastifyInstance(module)) return module
  const candidates = EXPORT_NAMES.map((name) => pick(module[name]))
  return candidates.find((value) => typeof value === 'function' || isFastifyInstance(value))
}
