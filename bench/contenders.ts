import fastifyAuth from '@fastify/auth'
import fastifyCookie from '@fastify/cookie'
import fastifyJwt from '@fastify/jwt'
import { Authenticator } from '@fastify/passport'
import fastifySession, { type SessionStore } from '@fastify/session'
import connectPgSimple from 'connect-pg-simple'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import servlet, { type FilterHandler, type Rule, type ServletOptions, type Store } from 'fastify-servlet'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { Pool } from 'pg'
import { createClient } from 'redis'

export const SECRET = 'a benchmark secret of at least thirty-two bytes'
export const BODY = { hello: 'world' }
export const USER = { name: 'ann', roles: ['STAFF'] }

type Build = (app: FastifyInstance) => Promise<unknown>
type Done = (error?: Error) => void
type Hook = (request: FastifyRequest, reply: FastifyReply, done: Done) => void

const handler = async (): Promise<object> => BODY

export function times<Item> (count: number, make: (n: number) => Item): Item[] {
  return Array.from({ length: count }, (_, n) => make(n))
}

function rules (count: number): Rule[] {
  return times(count, (n) => ({ path: `/area${n}/**`, auth: { roles: ['STAFF'] } }))
}

function fieldOf (owner: unknown, name: string): unknown {
  return typeof owner === 'object' && owner !== null ? Reflect.get(owner, name) : undefined
}

function staffOnly (userOf: (request: FastifyRequest) => unknown): Hook {
  return (request, _reply, done) => {
    const roles = fieldOf(userOf(request), 'roles')
    done(Array.isArray(roles) && roles.includes('STAFF') ? undefined : new Error('Forbidden'))
  }
}

function servletPattern (n: number): string {
  return n % 2 === 0 ? `/area${n}/index` : `/area${n}/*`
}

function addAreas (app: FastifyInstance, count: number, options: object = {}): void {
  for (let n = 0; n < count; n++) app.get(`/area${n}/items/:id`, options, handler)
}

function servlets (filter: FilterHandler): Build {
  return async (app) => await app.register(servlet, {
    servlets: times(200, (n) => ({ name: `s${n}`, urlPatterns: servletPattern(n), handler })),
    filters: times(3, (n) => ({ name: `f${n}`, urlPatterns: '/*', handler: filter }))
  })
}

function ourTokens (options: ServletOptions): Build {
  return async (app) => {
    await app.register(servlet, { security: { rules: rules(50) }, ...options })
    addAreas(app, 50)
  }
}

/** The cache on, callbacks in place of promises, and no URL rules to look through. */
function peerTokens (secret: string | { public: string }): Build {
  return async (app) => {
    await app.register(fastifyJwt, { secret, verify: { cache: true } })
    await app.register(fastifyAuth)
    const verify: Hook = (request, _reply, done) => request.jwtVerify((error) => done(error ?? undefined))
    const hasRole = staffOnly((request) => request.user)
    addAreas(app, 50, { onRequest: app.auth([verify, hasRole], { relation: 'and' }) })
  }
}

async function redis (): Promise<ReturnType<typeof createClient>> {
  const client = createClient({ url: process.env.BENCH_REDIS_URL })
  await client.connect()
  return client
}

function postgres (): Pool {
  return new Pool({ connectionString: process.env.BENCH_POSTGRES_URL, max: 10 })
}

function ourSessions (openStore?: () => Promise<Store>): Build {
  return async (app) => {
    const store = await openStore?.()
    await app.register(servlet, { session: { store }, security: { rules: rules(50) } })
    app.get<{ Querystring: { name?: string } }>('/login', { config: { auth: 'permitAll' } }, async (request) => {
      await request.login({ ...USER, name: request.query.name ?? USER.name })
      return BODY
    })
    addAreas(app, 50)
  }
}

const PEER_SESSION = { secret: SECRET, rolling: false, saveUninitialized: false, cookie: { secure: false } }

function peerSessions (openStore: () => Promise<SessionStore>): Build {
  return async (app) => {
    await app.register(fastifyCookie)
    await app.register(fastifySession, { ...PEER_SESSION, store: await openStore() })
    app.get('/login', (request) => handler().finally(() => Object.assign(request.session, { user: USER })))
    addAreas(app, 50, { onRequest: staffOnly((request) => fieldOf(request.session, 'user')) })
  }
}

function many (count: number): Build {
  return async (app) => await app.register(servlet, {
    jwt: { secret: SECRET },
    security: { rules: rules(count) },
    controllers: times(count, (n) => ({ mappings: [{ method: 'GET', path: `/area${n}/items/{id}`, handler }] })),
    // Start-up then includes the audit, as it does for any server with a logger.
    audit: 'fatal'
  })
}

export const CONTENDERS: Record<string, Build> = {
  'bare routes': async (app) => times(200, (n) => app.get(servletPattern(n), handler)),
  servlets: servlets((_request, _reply, next) => next()),
  'awaiting filters': servlets(async (_request, _reply, next) => { await next() }),

  'bare parameters': async (app) => addAreas(app, 200),
  controllers: async (app) => await app.register(servlet, {
    controllers: times(200, (n) => ({
      path: `/area${n}`,
      mappings: [{ method: 'GET', path: '/items/{id}', params: 'view=full', handler }]
    }))
  }),

  'bare 50': async (app) => addAreas(app, 50),
  'HS256 tokens': ourTokens({ jwt: { secret: SECRET } }),
  'HS256 tokens, ambient': ourTokens({ jwt: { secret: SECRET }, ambient: true }),
  'HS256 tokens, unsettled': ourTokens({
    jwt: { secret: SECRET },
    // It takes some paths of every route, so that no plan can be settled.
    security: { rules: [{ path: '/**/*.css', auth: 'permitAll' }, ...rules(50)] }
  }),
  'HS256 peers': peerTokens(SECRET),
  'RS256 tokens': ourTokens({ jwt: { publicKey: process.env.BENCH_PUBLIC_KEY } }),
  'RS256 peers': peerTokens({ public: process.env.BENCH_PUBLIC_KEY ?? '' }),

  sessions: ourSessions(),
  'session peers': async (app) => {
    const passport = new Authenticator()
    passport.registerUserSerializer(async (user) => user)
    passport.registerUserDeserializer(async (user) => user)
    await app.register(fastifyCookie)
    await app.register(fastifySession, PEER_SESSION)
    await app.register(passport.initialize())
    await app.register(passport.secureSession())
    app.get('/login', (request) => request.logIn(USER).then(handler))
    addAreas(app, 50, { preHandler: staffOnly((request) => request.user) })
  },

  'Redis sessions': ourSessions(async () => redisStore(await redis())),
  'Redis peers': peerSessions(async () => {
    const { RedisStore } = await import('connect-redis')
    return new RedisStore({ client: await redis(), disableTouch: true })
  }),

  'PostgreSQL sessions': ourSessions(async () => postgresStore(postgres())),
  'PostgreSQL peers': peerSessions(async () => {
    // @ts-expect-error It is typed for express-session, and takes only the class `Store`, which this package has too.
    const PgStore = connectPgSimple(fastifySession)
    return new PgStore({ pool: postgres(), createTableIfMissing: true, disableTouch: true })
  }),

  '200 mappings': many(200),
  '2,000 mappings': many(2000),
  '2,000 plain routes': async (app) => addAreas(app, 2000),

  direct: async (app) => await app.register(servlet, { servlets: [{ name: 'target', urlPatterns: '/*', handler }] }),
  forward: async (app) => await app.register(servlet, {
    servlets: [
      { name: 'source', urlPatterns: '/*', handler: (_request, reply) => reply.forward('/WEB-INF/target') },
      { name: 'target', urlPatterns: '/WEB-INF/target', handler }
    ]
  })
}
