import fastifyJwt from '@fastify/jwt'
import fastifySession from '@fastify/session'
import type { JsonSchemaToTsProvider } from '@fastify/type-provider-json-schema-to-ts'
import Fastify, { type FastifyContextConfig, type FastifyRequest } from 'fastify'
import servlet, {
  inMemoryUsers, secured, Secured, type Access, type CurrentUser, type Duration, type Filter, type Mapping,
  type Principal, type RememberMeOptions, type ServletOptions, type User
} from 'fastify-servlet'
import { redisStore } from 'fastify-servlet/redis'
import { injectAs } from 'fastify-servlet/testing'
import { Cluster, Redis } from 'ioredis'
import { createClient, createCluster } from 'redis'
import { expect, test } from 'tstyche'

declare module 'fastify-servlet' {
  interface Principal { tenant?: string }
  interface User { email?: string, accountNonLocked?: 0 | 1 }
  interface SessionData { cart: string[] }
}

const app = Fastify()

test('options and auth are checked', () => {
  app.register(servlet, { jwt: { secret: process.env.JWT_SECRET }, session: true })
  expect<Access>().type.toBeAssignableFrom({ anyOf: ['anonymous', { roles: ['A'] }] } as const)
  expect<Access>().type.not.toBeAssignableFrom({ role: ['A'] })
  expect<Access>().type.not.toBeAssignableFrom('permitall' as const)
  expect(app.addServlet).type.not.toBeCallableWith({ name: 's', handler: () => 1 })
})

test('the options for deployment are typed', () => {
  app.register(servlet, {
    publicPrefix: '/shop',
    rawPaths: '/old/**',
    jwt: { secret: [process.env.JWT_SECRET, Buffer.from('old')] },
    session: { cookie: { maxAge: '7d', rolling: true } }
  })
  app.addServlet({ name: 'poll', urlPatterns: '/poll', config: { touchSession: false }, handler: () => 1 })
  expect<FastifyContextConfig>().type.not.toBeAssignableFrom({ touchSession: 'no' })
  expect<RememberMeOptions>().type.not.toBeAssignableFrom({ cookie: { rolling: true } })
})

test('the principal and the session take augmentation', () => {
  app.get('/', {
    config: { auth: { check: ({ principal }, request) => principal.tenant === request.hostname } }
  }, async (request) => {
    expect(request.principal).type.toBe<Principal | null>()
    expect(request.requirePrincipal().tenant).type.toBe<string | undefined>()
    expect(request.mapping).type.toBe<Mapping | null>()

    const user = await request.currentUser()
    expect(user?.email).type.toBe<string | undefined>()
    expect(user?.accountNonLocked).type.toBe<0 | 1 | undefined>()

    const session = await request.getSession()
    expect(session.get('cart')).type.toBe<string[] | undefined>()
    expect(session.get('cart', () => [])).type.toBe<string[]>()
    expect(session.get('other')).type.toBe<unknown>()
    expect(session.set).type.not.toBeCallableWith('cart', 1)
    expect(await request.getSession(false)).type.toBe<typeof session | null>()
  })
})

test("a type provider infers each mapping's schema", () => {
  const typed = app.withTypeProvider<JsonSchemaToTsProvider>()
  typed.addServlet({
    name: 's',
    urlPatterns: ['*.do'],
    schema: { querystring: { type: 'object', properties: { n: { type: 'integer' } }, required: ['n'] } },
    handler (request) {
      expect(request.query.n).type.toBe<number>()
      expect(request.mapping.pathInfo).type.toBe<string | null>()
    }
  })
  typed.addController({
    mappings: [
      {
        path: '/{id}',
        schema: { params: { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] } },
        handler: (request) => expect(request.params.id).type.toBe<number>()
      },
      {
        method: 'POST',
        schema: { body: { type: 'string' } },
        handler: (request) => expect(request.body).type.toBe<string>()
      }
    ]
  })
  app.addServlet<{ Querystring: { q: string } }>({
    name: 'g',
    urlPatterns: '/g',
    handler: (request) => expect(request.query.q).type.toBe<string>()
  })
})

test('secured keeps the type of its function, and its check sees the arguments', () => {
  const format = async (id: number) => String(id)
  const guarded = secured({ check: (_authentication, _request, [id]) => id.toFixed() === '1' }, format)
  expect(guarded(1)).type.toBe<Promise<string>>()

  class Notes {
    @Secured<[string]>({ check: ({ name }, _request, [owner]) => name === owner })
    read (owner: string): string { return owner }
  }
  expect(new Notes().read('a')).type.toBe<string>()
})

test("@Secured infers its check's arguments from the method", () => {
  class Notes {
    @Secured({ check: (_user, _request, args) => Boolean(expect(args).type.toBe<[owner: string, page?: number]>()) })
    async read (owner: string, page?: number): Promise<string> { return owner + page }
  }
  expect(new Notes().read('a')).type.toBe<Promise<string>>()
})

test('what the manual allows compiles', () => {
  const row = { name: 'ann', enabled: 1, locked: '0', expired: Buffer.from([0]), id: 7n }
  app.register(servlet, {
    jwt: { secret: 's', algorithms: 'HS256', expiresIn: '15m', refreshExpiresIn: false, loadUser: true },
    session: { idleTimeout: '1.5h', cookie: { maxAge: '30d' } },
    users: { findByName: async () => row, passwordMatches: (user, password) => user.password === password },
    declaredRoles: 'ADMIN',
    welcomeFiles: 'index.html',
    filters: { name: 'f', path: '/**', handler: (_request, _reply, next) => next() },
    security: { rules: { path: '/**', auth: { roles: 'ADMIN', authorities: 'read', anyAuthority: 'write' } } }
  })
  expect(inMemoryUsers).type.toBeCallableWith([{ name: 'ann', enabled: 1 }])
  expect<User>().type.toBeAssignableFrom(row)
  expect<Duration>().type.not.toBeAssignableFrom('15 minutes' as const)
})

test('what programs read keeps its type', () => {
  expect<ServletOptions['filters']>().type.toBe<readonly Filter[] | undefined>()
  expect<CurrentUser>().type.toBeAssignableFrom<User>()
  expect<Parameters<FastifyRequest['isUserInRole']>>().type.toBe<[role: string]>()
})

test('a slip in the options is named', () => {
  // @ts-expect-error 'sesion' does not exist
  app.register(servlet, { sesion: true })
  // @ts-expect-error Did you mean to write 'idleTimeout'?
  app.register(servlet, { session: { idleTimout: 1 } })
  // @ts-expect-error Did you mean '"permitAll"'?
  app.register(servlet, { security: { defaultAuth: 'permitall' } })
})

test("the application's own jwt and session plugins keep their types", () => {
  const withTheirs = app.register(fastifyJwt, { secret: 's' }).register(fastifySession, { secret: 's' })
  withTheirs.get('/', (request) => {
    expect(request.user).type.toBe<string | object | Buffer>()
    expect(request.session.sessionId).type.toBe<string>()
  })
})

test('both Redis clients and a user with fields of its own are accepted', () => {
  expect(redisStore).type.toBeCallableWith(new Redis())
  expect(redisStore).type.toBeCallableWith(new Cluster([]))
  expect(redisStore).type.toBeCallableWith(createClient())
  expect(redisStore).type.toBeCallableWith(createCluster({ rootNodes: [] }))
  expect(injectAs).type.toBeCallableWith(app, { name: 'ann', team: 7 }, '/')
})
