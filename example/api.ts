import { defineController, type Authentication, type Controller } from 'fastify-servlet'
import { NoSuchCourse, type Catalogue, type Course } from './catalogue.js'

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

export function courseApi (catalogue: Catalogue): Controller {
  /** Access is decided before validation, so the id is still text here. */
  function ownsCourse ({ name }: Authentication, { params }: { params: { id: string } }): boolean | Error {
    const course = catalogue.find(Number(params.id))
    return course === undefined ? new NoSuchCourse() : course.owner === name
  }

  return defineController({
    path: '/api/courses',
    produces: 'application/json',
    schema: { params: COURSE_ID },
    exceptionHandlers: [{
      type: NoSuchCourse,
      handler: (error, _request, reply) => reply.type('application/problem+json').send({ title: error.message })
    }],
    mappings: [
      { method: 'GET', auth: 'permitAll', handler: () => catalogue.courses.map(publicView) },
      {
        name: 'courseResource',
        method: 'GET',
        path: '/{id}',
        auth: 'permitAll',
        handler: ({ params }) => publicView(catalogue.get(params.id))
      },
      {
        method: 'POST',
        consumes: 'application/json',
        auth: { roles: 'TEACHER' },
        schema: { body: DRAFT },
        handler ({ body, principal }, reply) {
          const course = catalogue.add({ ...body, owner: principal.name })
          const location = this.servlet.urlFor('courseResource', { id: course.id })
          return reply.code(201).header('location', location).send(publicView(course))
        }
      },
      {
        name: 'updateCourse',
        method: 'PUT',
        path: '/{id}',
        consumes: 'application/json',
        auth: { roles: 'TEACHER', check: ownsCourse },
        schema: { body: DRAFT },
        handler: ({ params, body }) => publicView(catalogue.change(params.id, body))
      }
    ]
  })
}

export function accountApi (catalogue: Catalogue): Controller {
  return defineController({
    path: '/api',
    mappings: [
      {
        method: 'GET',
        path: '/me',
        auth: 'authenticated',
        handler: ({ authentication: { name, roles } }) => ({ name, roles })
      },
      { name: 'stats', method: 'GET', path: '/admin/stats', handler: () => ({ courses: catalogue.courses.length }) }
    ]
  })
}
