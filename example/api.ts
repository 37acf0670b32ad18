import type { FastifyPluginAsyncJsonSchemaToTs } from '@fastify/type-provider-json-schema-to-ts'
import type { FastifyRequest } from 'fastify'
import type { Authentication } from 'fastify-servlet'
import type { Catalogue, Course } from './catalogue.js'

export type CataloguePlugin = FastifyPluginAsyncJsonSchemaToTs<{ Options: { catalogue: Catalogue } }>

export const COURSE_ID = { type: 'object', properties: { id: { type: 'integer' } }, required: ['id'] } as const

const DRAFT = {
  type: 'object',
  properties: { title: { type: 'string', minLength: 1, maxLength: 80 }, summary: { type: 'string', maxLength: 300 } },
  required: ['title', 'summary'],
  additionalProperties: false
} as const

function publicView ({ students, ...course }: Course): object {
  return { ...course, enrolled: students.length }
}

/** Access is decided before validation, so the id is still text here. */
function courseIdOf ({ params }: FastifyRequest): number {
  const hasId = typeof params === 'object' && params !== null && 'id' in params
  return hasId ? Number(params.id) : NaN
}

export const api: CataloguePlugin = async (app, { catalogue }) => {
  function ownsCourse ({ name }: Authentication, request: FastifyRequest): boolean {
    return catalogue.find(courseIdOf(request))?.owner === name
  }

  app.addController({
    path: '/api/courses',
    produces: 'application/json',
    mappings: [
      { method: 'GET', auth: 'permitAll', handler: () => catalogue.courses.map(publicView) },
      {
        name: 'courseResource',
        method: 'GET',
        path: '/{id}',
        auth: 'permitAll',
        schema: { params: COURSE_ID },
        handler: (request) => publicView(catalogue.get(request.params.id))
      },
      {
        method: 'POST',
        consumes: 'application/json',
        auth: { roles: ['TEACHER'] },
        schema: { body: DRAFT },
        handler (request, reply) {
          const course = catalogue.add({ ...request.body, owner: request.requirePrincipal().name })
          const location = app.servlet.urlFor('courseResource', { id: course.id })
          return reply.code(201).header('location', location).send(publicView(course))
        }
      },
      {
        name: 'updateCourse',
        method: 'PUT',
        path: '/{id}',
        consumes: 'application/json',
        auth: { roles: ['TEACHER'], check: ownsCourse },
        schema: { params: COURSE_ID, body: DRAFT },
        handler: (request) => publicView(Object.assign(catalogue.get(request.params.id), request.body))
      }
    ]
  })

  app.addController({
    path: '/api',
    mappings: [
      {
        method: 'GET',
        path: '/me',
        handler: ({ authentication }) => ({ name: authentication?.name, roles: authentication?.roles })
      },
      {
        name: 'stats',
        method: 'GET',
        path: '/admin/stats',
        handler: () => ({ courses: catalogue.courses.length })
      }
    ]
  })
}
