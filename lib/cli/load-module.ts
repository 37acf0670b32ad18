import { realpath } from 'node:fs/promises'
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

type Contexts = [Context, ...Context[]]

/** A module runs once, so one that starts its server would make none when it is imported again. */
const loaded = new Map<string, Promise<Contexts>>()

/** The application registers a copy of the plugin other than the command's, whose insides are closed to this one. */
export class OtherCopy extends Error {
  constructor (file: string, private readonly scopes: readonly FastifyInstance[]) {
    const advice = adviceOnVersion(file) ?? 'Run the command in its project'
    super(`${file} uses another copy of fastify-servlet. ${advice}`)
  }

  /** JSON, for each context. */
  printTables (): string[] {
    return this.scopes.map(({ servlet }) => servlet.printAccess({ format: 'json' }))
  }
}

/** The contexts of the application in a module. Nothing listens and nothing is logged. */
export async function loadModule (file: string): Promise<Contexts> {
  const { href } = pathToFileURL(await realpath(file).catch(() => resolve(file)))
  const loading = loaded.get(href) ?? start(file, href)
  loaded.set(href, loading)
  return await loading
}

async function start (file: string, href: string): Promise<Contexts> {
  const servers: FastifyInstance[] = []
  const scopes: FastifyInstance[] = []
  // A module that starts its server is stopped at that point.
  const listening = new Promise<void>((resolve) => onEachServer((app) => {
    servers.push(app)
    scopes.push(app)
    app.addHook('onRegister', (scope) => { scopes.push(scope) })
    if (app.log.level !== undefined) app.log.level = 'silent'
    app.listen = () => new Promise<never>(() => resolve())
  }))

  lendThisCopyTo(file)
  await Promise.race([import(href).then(build), listening])

  // The list grows while it is read, as plugins load.
  for (const app of servers) {
    await app.ready()
    const [first, ...others] = contextsOf(app)
    if (first !== undefined) return [first, ...others]
    const registering = scopes.filter((scope) => scope.server === app.server && hasOwnInspection(scope))
    if (registering.length > 0) throw new OtherCopy(file, registering)
  }
  const advice = adviceOnVersion(file) ?? 'Export a plugin, or a function that builds the application'
  throw new InvalidArgument(`${file} gives no application that registers fastify-servlet. ${advice}`)
}

function hasOwnInspection (scope: FastifyInstance): boolean {
  return Object.hasOwn(scope, 'servlet') && typeof scope.servlet?.printAccess === 'function'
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
