import type { JsonSchemaToTsProvider } from '@fastify/type-provider-json-schema-to-ts'
import type { TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import Fastify, {
  type FastifyReply, type FastifyRequest, type FastifySchema, type preHandlerHookHandler
} from 'fastify'
import servlet, {
  defineController, type Access, type Authentication, type Controller, type ControllerMapping, type Principal,
  type Servlet
} from 'fastify-servlet'
import type { ZodTypeProvider } from 'fastify-type-provider-zod'
import { expect, test } from 'tstyche'
import { Type } from 'typebox'
import { z } from 'zod'

const app = Fastify()
const handler = (): string => 'ok'
const INTEGER_ID = { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] } as const
declare const someText: string
declare const someAccess: Access

test("params come from the path, the controller's included", () => {
  app.addController({
    path: '/owners/{owner}',
    mappings: [
      { handler: ({ params }) => expect(params).type.toBe<{ owner: string }>() },
      { path: '/{id}', handler: ({ params }) => expect(params).type.toBe<{ owner: string, id: string }>() },
      {
        path: '/{year:\\d{4}}-{day:\\d{1,2}}/{name}.{ext}/{*rest}',
        handler ({ params }) {
          expect(params).type.toBe<Record<'owner' | 'year' | 'day' | 'name' | 'ext' | 'rest', string>>()
        }
      },
      {
        path: ['/a/{id}', '/b/{id}/{more}'],
        handler: ({ params }) => expect(params).type.toBe<{ owner: string, id: string, more?: string }>()
      },
      {
        path: someText === '' ? '/{id}' : undefined,
        handler: ({ params }) => expect(params.id).type.toBe<string | undefined>()
      },
      { path: someText, handler: ({ params }) => expect(params.anything).type.toBe<string | undefined>() },
      { path: '/{id}', preHandler: async ({ params }) => expect(params.id).type.toBe<string>(), handler }
    ]
  })
})

test('a schema has the say on the variables that it names, and a check sees text', () => {
  app.withTypeProvider<JsonSchemaToTsProvider>().addController({
    path: '/{owner}',
    auth: { check: (_user, { params }) => Boolean(expect(params).type.toBe<{ owner: string, id?: string }>()) },
    mappings: [{
      path: '/{id}',
      schema: { params: INTEGER_ID },
      auth: { anyOf: [{ check: (_user, { params }) => Boolean(expect(params.id).type.toBe<string>()) }] },
      handler ({ params }) {
        expect(params.id).type.toBe<number>()
        expect(params.owner).type.toBe<string>()
      }
    }]
  })
})

test('without a type provider, what a schema names is unknown', () => {
  app.addController({
    mappings: [{
      path: '/{id}/{name}',
      schema: { params: INTEGER_ID },
      handler ({ params }) {
        expect(params).type.toBe<{ name: string, id: unknown }>()
        return (params as { id: number }).id
      }
    }]
  })
})

test("a controller's schema.params types its hooks, and each path that has the variable", () => {
  defineController({
    path: '/{owner}',
    schema: { params: z.object({ owner: z.coerce.number(), pet: z.coerce.number() }) },
    onRequest: async ({ params }) => expect(params).type.toBe<{ owner: string, pet?: string, visit?: string }>(),
    preHandler: async ({ params }) => expect(params).type.toBe<{ owner: number, pet?: number, visit?: string }>(),
    mappings: [
      { path: '/{visit}', handler: ({ params }) => expect(params).type.toBe<{ owner: number, visit: string }>() },
      {
        path: '/{pet}/{visit}',
        schema: { params: z.object({ visit: z.coerce.date() }) },
        handler: ({ params }) => expect(params).type.toBe<{ owner: number, pet: number, visit: Date }>()
      }
    ]
  })
})

type Nullable = Principal | null

test('the principal is not null where auth needs a user', () => {
  const method = 'GET'
  app.addController({
    mappings: [
      { auth: 'authenticated', handler: (request) => expect(request.authentication).type.toBe<Authentication>() },
      { auth: 'fullyAuthenticated', handler: ({ principal }) => expect(principal).type.toBe<Principal>() },
      { auth: { roles: 'ADMIN' }, handler: ({ principal }) => expect(principal).type.toBe<Principal>() },
      { handler: ({ principal }) => expect(principal).type.toBe<Principal>(), auth: { anyAuthority: ['a', 'b'] } },
      {
        method,
        auth: { check: ({ name }) => name === 'ann' },
        handler: ({ principal }) => expect(principal).type.toBe<Principal>()
      },
      {
        auth: { allOf: ['fullyAuthenticated', { anyOf: [{ roles: 'A' }, { check: ({ name }) => name === 'ann' }] }] },
        handler: ({ principal }) => expect(principal).type.toBe<Principal>()
      },
      {
        auth: { anyOf: [{ roles: ['ADMIN'] }, { check: ({ name }) => name === 'ann' }] },
        handler: ({ principal }) => expect(principal).type.toBe<Principal>()
      }
    ]
  })
  app.addController({
    auth: 'authenticated',
    mappings: [{ handler: ({ principal }) => expect(principal).type.toBe<Principal>() }]
  })
  app.addController({
    auth: { check: ({ name }) => name === 'ann' },
    mappings: [{ method, handler: ({ principal }) => expect(principal).type.toBe<Principal>() }]
  })
  app.addServlet({
    name: 's',
    urlPatterns: '/s',
    auth: { roles: ['ADMIN'], check: ({ name }) => name === 'ann' },
    handler: ({ principal }) => expect(principal).type.toBe<Principal>()
  })
})

test('wherever an anonymous caller may pass, it can be null', () => {
  const maybe = someText === '' ? 'authenticated' : undefined
  const open = { anyOf: [{ allOf: ['anonymous'] }] } as const
  app.addController({
    auth: 'authenticated',
    mappings: [
      { auth: 'permitAll', handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      someText === ''
        ? { auth: 'permitAll', handler: ({ principal }) => expect(principal).type.toBe<Nullable>() }
        : { method: 'GET', handler: ({ url }) => url },
      { auth: 'anonymous', handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      { auth: someAccess, handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      { auth: open, handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      { auth: JSON.parse(someText), handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      { config: { auth: 'permitAll' }, handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      {
        auth: { anyOf: [{ check: ({ name }) => name === 'ann' }, 'anonymous'] },
        handler: ({ principal }) => expect(principal).type.toBe<Nullable>()
      },
      {
        method: 'GET',
        auth: { allOf: [{ anyOf: [{ allOf: [{ anyOf: [{ check: ({ name }) => name === 'ann' }, 'permitAll'] }] }] }] },
        handler: ({ principal }) => expect(principal).type.toBe<Nullable>()
      },
      {
        auth: { allOf: [{ anyOf: [{ check: ({ name }) => name === 'ann' }, 'permitAll'] }] },
        handler: ({ principal }) => expect(principal).type.toBe<Nullable>()
      },
      {
        method: 'GET',
        auth: someText === '' ? { check: ({ name }) => name === 'ann' } : 'permitAll',
        handler: ({ principal }) => expect(principal).type.toBe<Nullable>()
      }
    ]
  })
  app.addController({
    mappings: [
      { handler: ({ principal }) => expect(principal).type.toBe<Nullable>() },
      { auth: maybe, handler: ({ principal }) => expect(principal).type.toBe<Nullable>() }
    ]
  })
  app.addController({
    auth: { anyOf: [{ check: ({ name }) => name === 'ann' }, 'anonymous'] },
    mappings: [{ handler: ({ principal }) => expect(principal).type.toBe<Nullable>() }]
  })
  app.addController({
    auth: 'authenticated',
    mappings: [{
      auth: { anyOf: [{ check: ({ name }) => name === 'ann' }, 'anonymous'] },
      handler: ({ principal }) => expect(principal).type.toBe<Nullable>()
    }]
  })
  app.addServlet({ name: 's', urlPatterns: '/s', handler: ({ principal }) => expect(principal).type.toBe<Nullable>() })
})

test('defineController reads zod, TypeBox and JSON Schema, and fits the option and addController', () => {
  const controller = defineController({
    path: '/{id}',
    auth: 'authenticated',
    mappings: [
      {
        schema: { body: z.object({ title: z.string(), tags: z.array(z.string()).optional() }) },
        handler: ({ body }) => expect(body).type.toBe<{ title: string, tags?: string[] | undefined }>()
      },
      {
        schema: { querystring: Type.Object({ page: Type.Integer(), sort: Type.Optional(Type.Literal('up')) }) },
        handler: ({ query }) => expect(query).type.toBe<{ page: number, sort?: 'up' }>()
      },
      {
        schema: { params: { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] } },
        handler ({ params, principal }) {
          expect(params.id).type.toBe<number>()
          expect(principal).type.toBe<Principal>()
        }
      }
    ]
  })

  expect(controller).type.toBe<Controller>()
  app.register(servlet, { controllers: [controller] })
  app.withTypeProvider<ZodTypeProvider>().addController(controller)
  app.register(servlet, {
    controllers: [defineController({
      mappings: [{ path: '/{id}', handler: ({ params }) => expect(params.id).type.toBe<string>() }]
    })]
  })
})

test('a reference to a shared schema is unknown', () => {
  defineController({
    mappings: [{
      schema: { body: { type: 'object', properties: { pet: { $ref: 'pet#' } }, required: ['pet'] } },
      handler: ({ body }) => expect(body).type.toBe<{ pet: unknown }>()
    }]
  })
})

test('it also takes a provider by name', () => {
  defineController.withTypeProvider<TypeBoxTypeProvider>()({
    mappings: [{
      schema: { body: Type.Object({ anything: Type.Unknown() }) },
      handler: ({ body }) => expect(body).type.toBe<{ anything: unknown }>()
    }]
  })
})

test('a misspelt key is an error', () => {
  // @ts-expect-error Did you mean to write 'body'?
  app.addController({ mappings: [{ schema: { bdy: {} }, handler }] })
  // @ts-expect-error 'other' does not exist
  app.addController({ mappings: [{ schema: { other: {} }, handler }] })
  // @ts-expect-error Did you mean 'querystring'?
  app.addController({ mappings: [{ schema: { body: {}, queryString: {} }, handler }] })
  // @ts-expect-error Did you mean 'response'?
  app.addServlet({ name: 's', urlPatterns: '/s', schema: { body: {}, responses: {} }, handler })
  // @ts-expect-error Did you mean to write 'method'?
  defineController({ mappings: [{ path: '/', methd: 'GET', handler }] })
  // @ts-expect-error Did you mean to write 'produces'?
  defineController({ path: '/', produce: 'text/html', mappings: [{ handler }] })
  // @ts-expect-error 'chek' does not exist
  defineController({ mappings: [{ auth: { roles: 'A', chek: () => true }, handler }] })
  // @ts-expect-error 'body' does not exist
  defineController({ schema: { body: {} }, mappings: [{ handler }] })
  // @ts-expect-error Property 'di' does not exist
  defineController({ mappings: [{ path: '/{id}', handler: ({ params }) => params.di }] })

  app.addController({ mappings: [{ schema: { body: {}, tags: ['a'], 'x-own': 1 }, handler }] })
})

test('what a handler returns must fit the response schema', () => {
  const schema = { response: { 200: z.object({ state: z.enum(['on', 'off']) }) } }
  const typed = app.withTypeProvider<ZodTypeProvider>()

  typed.addController({
    mappings: [
      { schema, handler: (_request) => ({ state: 'on' }) },
      { schema, handler: async (_request) => ({ state: 'on' }) },
      { schema, handler: (_request, reply) => reply.send({ state: 'on' }) },
      { schema, handler: async (_request, reply) => someText === '' ? { state: 'on' } : reply.redirect('/') }
    ]
  })
  // @ts-expect-error is not assignable
  typed.addController({ mappings: [{ schema, handler: async () => ({ state: 1 }) }] })
  // @ts-expect-error is not assignable
  typed.addServlet({ name: 's', urlPatterns: '/s', schema, handler: () => 'on' })
  // @ts-expect-error is not assignable
  defineController({ mappings: [{ schema: { response: { 200: Type.Object({ n: Type.Number() }) } }, handler }] })
  // @ts-expect-error is not assignable
  defineController({ mappings: [{ schema, handler: (_request, reply) => reply.send({ state: 1 }) }] })
})

test('an annotated handler is accepted', () => {
  type ById = FastifyRequest<{ Params: { id: number }, Body: { title: string } }>
  const annotated = async (request: ById, reply: FastifyReply) => reply.send(request.params.id)
  const plain = (request: FastifyRequest) => request.url

  app.addController({
    mappings: [
      { path: '/{id}', schema: { params: INTEGER_ID }, handler: annotated },
      { path: '/{id}', auth: 'authenticated', handler: (request: ById, reply) => reply.send(request.body.title) },
      { path: '/{id}', handler: plain },
      { path: '/{id}', auth: 'authenticated', handler: (request) => plain(request) }
    ]
  })
  app.addServlet({ name: 's', urlPatterns: '/s', handler: annotated })
  app.register(servlet, {
    servlets: [{ name: 's', urlPatterns: '/s', handler: annotated }],
    controllers: [{ mappings: [{ path: '/{id}', handler: annotated }] }]
  })
  // @ts-expect-error is not assignable
  app.addController({ mappings: [{ handler: (request: string) => request }] })
})

test('declarations that were typed by hand are accepted', () => {
  const preHandler: preHandlerHookHandler = (_request, _reply, done) => done()
  const mapping: ControllerMapping = { path: '/{id}', preHandler, handler }
  const controller: Controller = { auth: someAccess, mappings: [mapping] }
  const declared: Servlet = { name: 's', urlPatterns: '/s', handler }

  app.addController(controller).addServlet(declared)
  app.withTypeProvider<ZodTypeProvider>().addController(controller).addServlet(declared)
  const typed: ControllerMapping<{ response: { 200: z.ZodString } }, ZodTypeProvider> = { handler }
  app.withTypeProvider<ZodTypeProvider>().addController({ mappings: [typed] })
  app.addController({ preHandler, mappings: [mapping, ...controller.mappings, { path: '/{a}', preHandler, handler }] })
  app.addController({ path: '/{a}', auth: someAccess, mappings: ['/a', '/b'].map((path) => ({ path, handler })) })
})

test('a helper that is generic in the schema compiles', () => {
  function add<Schema extends FastifySchema> (declared: Servlet<Schema>, schema: Schema): void {
    app.addServlet(declared)
    app.addServlet({ ...declared, handler: (): unknown => 'ok' })
    app.addServlet({ name: 's', urlPatterns: '/s', schema, handler: (_request, reply) => reply })
    app.addController({ mappings: [{ schema, handler: (_request, reply) => reply }] })
  }

  expect(add).type.toBeCallableWith({ name: 's', urlPatterns: '/s', handler }, {})
})

test('an exception handler gets the error of its classes', () => {
  class Missing extends Error { readonly id = 1 }
  abstract class Invalid extends Error { readonly fields: string[] = [] }

  defineController({
    exceptionHandlers: [
      { type: Missing, handler: (error) => expect(error).type.toBe<Missing>() },
      { type: [Missing, Invalid], handler: (error) => expect(error).type.toBe<Missing | Invalid>() }
    ],
    mappings: [{ handler }]
  })
  app.register(servlet, { exceptionHandlers: [{ type: Missing, handler: (error: Missing) => error.id }] })
})
