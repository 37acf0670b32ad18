import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import formBody from '@fastify/formbody'
import view from '@fastify/view'
import { Eta } from 'eta'
import Fastify, { type FastifyInstance } from 'fastify'
import servlet, { formLogin, rememberMe, type Store } from 'fastify-servlet'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { Redis } from 'ioredis'
import { Pool } from 'pg'
import { demoUsers } from './accounts.js'
import { admin } from './admin.js'
import { accountApi, courseApi } from './api.js'
import { Catalogue } from './catalogue.js'
import { coursePages } from './pages.js'
import { servlets } from './servlets.js'

const VIEWS = join(__dirname, '../views')

function onPostgres (app: FastifyInstance, url: string): Store {
  const pool = new Pool({ connectionString: url, connectionTimeoutMillis: 1500, query_timeout: 5000 })
  // Without a listener, an idle connection that breaks ends the process.
  pool.on('error', (err) => app.log.warn(`PostgreSQL: ${err.message}`))
  app.addHook('onClose', () => pool.end())
  return postgresStore(pool)
}

function onRedis (app: FastifyInstance, url: string): Store {
  const redis = new Redis(url)
  redis.on('error', (err) => app.log.warn(`Redis: ${err.message}`))
  app.addHook('onClose', async () => redis.disconnect())
  return redisStore(redis)
}

function sharedStore (app: FastifyInstance): Store | undefined {
  const { DATABASE_URL, REDIS_URL } = process.env
  if (DATABASE_URL) return onPostgres(app, DATABASE_URL)
  return REDIS_URL ? onRedis(app, REDIS_URL) : undefined
}

export default async function build (): Promise<FastifyInstance> {
  const app = Fastify({ logger: { level: process.env.LOG_LEVEL ?? 'warn' } })
  await app.register(formBody)
  await app.register(view, { engine: { eta: new Eta() }, root: VIEWS, viewExt: 'eta', layout: 'layout' })

  const catalogue = new Catalogue()
  await app.register(servlet, {
    controllers: [coursePages(catalogue), courseApi(catalogue), accountApi(catalogue), admin],
    // Processes that are to accept each other's tokens need one JWT_SECRET.
    jwt: { secret: process.env.JWT_SECRET ?? randomBytes(32), tokenEndpoint: '/api/token', loadUser: true },
    session: { store: sharedStore(app) },
    users: await demoUsers(),
    roleHierarchy: { ADMIN: ['TEACHER'], TEACHER: ['STUDENT'] },
    security: [
      { path: '/api/**', stateless: true, rules: [{ path: '/api/admin/**', auth: { roles: ['ADMIN'] } }] },
      { authenticators: [formLogin(), rememberMe()], rules: [{ path: '/admin/**', auth: { roles: ['ADMIN'] } }] }
    ],
    errorPages: { 403: '/WEB-INF/error', 404: '/WEB-INF/error' },
    ambient: true,
    audit: 'fatal'
  })

  app.addFilter({
    name: 'timing',
    urlPatterns: ['/*'],
    before: 'authentication',
    async handler (_request, reply, next) {
      const start = performance.now()
      await next()
      reply.header('server-timing', `app;dur=${(performance.now() - start).toFixed(1)}`)
    }
  })

  await app.register(servlets, { catalogue })
  return app
}
