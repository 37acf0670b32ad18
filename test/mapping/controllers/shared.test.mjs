import swagger from '@fastify/swagger'
import { TypeBoxValidatorCompiler } from '@fastify/type-provider-typebox'
import { jsonSchemaTransform, validatorCompiler as zodCompiler } from 'fastify-type-provider-zod'
import t from 'tap'
import { Type } from 'typebox'
import { z } from 'zod'
import servlet from 'fastify-servlet'
import { build, ok, server, startUpError } from '../../support/app.mjs'

t.test("a controller's hooks run for each mapping, before its own", async (t) => {
  const trail = []
  const note = (name) => async () => { trail.push(name) }
  const app = await build(t)
  app.addController({
    onRequest: note('shared request'),
    preHandler: [note('shared 1'), note('shared 2')],
    onSend: note('shared send'),
    mappings: [{ path: '/a', preHandler: note('own'), handler: ok }, { path: '/b', handler: ok }]
  })
  app.addController({ mappings: [{ path: '/c', handler: ok }] })

  for (const url of ['/a', '/b', '/c']) await app.inject(url)

  const [before, after] = [['shared request', 'shared 1', 'shared 2'], ['shared send']]
  t.same(trail, [...before, 'own', ...after, ...before, ...after])
})

t.test("a controller's auth counts when a class gives it by a getter", async (t) => {
  class Closed {
    mappings = [{ handler: ok }]
    get auth () { return 'denyAll' }
  }
  const app = await build(t, { controllers: [new Closed()] })

  t.equal((await app.inject('/')).statusCode, 403)
})

const integers = (names, make) => Object.fromEntries(names.map((name) => [name, make()]))
const strict = { additionalProperties: false }

const LIBRARIES = {
  'JSON Schema': {
    schemaOf: (...names) => ({
      $id: names.join('-'),
      type: 'object',
      properties: integers(names, () => ({ type: 'integer' })),
      required: names,
      ...strict
    })
  },
  TypeBox: {
    schemaOf: (...names) => Type.Object(integers(names, () => Type.Integer()), strict),
    compiler: TypeBoxValidatorCompiler
  },
  zod: {
    schemaOf: (...names) => z.strictObject(integers(names, () => z.coerce.number().int())),
    compiler: zodCompiler,
    transform: jsonSchemaTransform
  }
}

for (const [library, { schemaOf, compiler, transform }] of Object.entries(LIBRARIES)) {
  t.test(`a shared schema.params in ${library} applies to the variables that each path has`, async (t) => {
    const app = server(t)
    if (compiler !== undefined) app.setValidatorCompiler(compiler)
    await app.register(swagger, { openapi: {}, transform })
    await app.register(servlet)
    const handler = async ({ params }) => ({ ...params })
    app.addController({
      path: '/owners',
      schema: { params: schemaOf('owner', 'pet') },
      mappings: [
        { method: 'GET', path: ['', '/by/{name}', '/{owner}', '/{owner}/{pet}', '/{owner}/{pet}/{file}'], handler },
        { method: 'GET', path: '/{owner}/visits/{visit}', schema: { params: schemaOf('visit') }, handler }
      ]
    })
    const results = {
      '': {},
      '/by/ann': { name: 'ann' },
      '/1': { owner: 1 },
      '/1/2': { owner: 1, pet: 2 },
      '/1/2/3': { owner: 1, pet: 2, file: '3' },
      '/1/visits/4': { owner: 1, visit: 4 }
    }

    for (const [path, params] of Object.entries(results)) {
      t.strictSame((await app.inject(`/owners${path}`)).json(), params, path)
    }
    for (const path of ['/x', '/1/x', '/x/2/3', '/x/visits/4', '/1/visits/x']) {
      t.equal((await app.inject(`/owners${path}`)).statusCode, 400, path)
    }
    const { parameters } = app.swagger().paths['/owners/{owner}/visits/{visit}'].get
    t.same(parameters.map(({ name, schema }) => [name, schema.type]), [['owner', 'integer'], ['visit', 'integer']])
  })
}

t.test('a joined schema is not taken for the one that addSchema has under the same $id', async (t) => {
  const app = await build(t)
  const { schemaOf } = LIBRARIES['JSON Schema']
  const [shared, own] = [schemaOf('owner', 'pet'), schemaOf('visit')]
  app.addSchema(shared).addSchema(own)
  app.addController({
    schema: { params: shared },
    mappings: [
      { path: ['/{owner}', '/{owner}/{pet}'], handler: ok },
      { path: '/{owner}/visits/{visit}', schema: { params: own }, handler: ok }
    ]
  })

  const responses = await Promise.all(['/1', '/1/2', '/1/visits/3', '/x/visits/3'].map((url) => app.inject(url)))

  t.same(responses.map(({ statusCode }) => statusCode), [200, 200, 200, 400])
})

t.test("a mapping's own schema has the say on the variables that it names", async (t) => {
  const app = await build(t)
  const asText = { type: 'object', properties: { id: { type: 'string' } } }
  app.addController({
    schema: { params: LIBRARIES['JSON Schema'].schemaOf('id') },
    mappings: [{ path: '/{id}', schema: { params: asText }, handler: async ({ params }) => params.id }]
  })

  t.equal((await app.inject('/x')).body, 'x')
})

t.test('the other keywords of both still validate, and one that both have stops start-up', async (t) => {
  const listing = (name, more) => ({ params: { type: 'object', properties: { [name]: { type: 'integer' } }, ...more } })
  const positive = (name) => ({ allOf: [{ properties: { [name]: { type: 'integer', minimum: 1 } } }] })
  const controllerWith = (own) => ({
    schema: listing('a', positive('a')),
    mappings: [{ path: '/{a}/{b}/{c}', schema: listing('b', own), handler: ok }]
  })
  const app = await build(t, { controllers: controllerWith({ additionalProperties: { type: 'integer' } }) })

  const responses = await Promise.all(['/1/1/1', '/0/1/1', '/1/1/x'].map((url) => app.inject(url)))

  t.same(responses.map(({ statusCode }) => statusCode), [200, 400, 400])
  t.match(await startUpError({ controllers: controllerWith(positive('b')) }), { message: /both have 'allOf'/ })
})

t.test('a variable that the schema does not name stays, as text', async (t) => {
  const app = await build(t)
  app.setValidatorCompiler(zodCompiler)
  const seen = []
  app.addController({
    path: '/{owner}',
    preHandler: async ({ params }) => { seen.push(params) },
    mappings: [{ path: '/{pet}', schema: { params: z.object({ pet: z.coerce.number() }) }, handler: ok }]
  })

  await app.inject('/1/2')

  t.strictSame(seen, [{ owner: '1', pet: 2 }])
})

t.test('an instance that a schema makes of the variables keeps its class', async (t) => {
  const app = await build(t)
  app.setValidatorCompiler(zodCompiler)
  const params = z.object({ day: z.string() }).transform(({ day }) => new Date(day))
  const handler = async (request) => request.params.toISOString()
  app.addController({ mappings: [{ path: '/{day}', schema: { params }, handler }] })

  t.equal((await app.inject('/2020-02-03')).body, '2020-02-03T00:00:00.000Z')
})

t.test('beside attachValidation a bad variable is still a 400, and a bad body reaches the handler', async (t) => {
  const app = await build(t)
  const handler = async ({ validationError }) => validationError.validationContext
  app.addController({
    schema: { params: LIBRARIES['JSON Schema'].schemaOf('id') },
    mappings: [{ method: 'POST', path: '/{id}', attachValidation: true, schema: { body: { type: 'object' } }, handler }]
  })

  t.equal((await app.inject({ method: 'POST', url: '/x' })).statusCode, 400)
  t.match(await app.inject({ method: 'POST', url: '/1' }), { statusCode: 200, body: 'body' })
})

t.test('a name that no path has stops start-up', async (t) => {
  const schema = { params: LIBRARIES.zod.schemaOf('ownerID') }

  const error = await startUpError({ controllers: { schema, mappings: [{ path: '/{ownerId}', handler: ok }] } })

  t.match(error, { message: /names 'ownerID', which no path has. Did you mean 'ownerId'/ })
})

t.test('schemas that cannot be joined, or another shared one, stop start-up', async (t) => {
  const { zod, TypeBox } = LIBRARIES
  const errorFor = (schema, own) => {
    return startUpError({ controllers: [{ schema, mappings: [{ path: '/{a}/{b}', schema: own, handler: ok }] }] })
  }

  t.match(await errorFor({ params: zod.schemaOf('a') }, { params: TypeBox.schemaOf('b') }), { message: /be joined/ })
  t.match(await errorFor({ params: { $ref: 'ids#' } }, { params: TypeBox.schemaOf('b') }), { message: /be joined/ })
  t.match(await errorFor({ params: zod.schemaOf('a', 'c').refine(() => true) }), { message: /cannot do without 'c'/ })
  t.match(await errorFor({ body: {} }), { message: /unknown option 'body'/ })
})
