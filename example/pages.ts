import { defineController, type Controller } from 'fastify-servlet'
import { COURSE_ID } from './api.js'
import type { Catalogue } from './catalogue.js'

declare module 'fastify-servlet' {
  interface SessionData {
    lastViewed: number
  }
}

export function coursePages (catalogue: Catalogue): Controller {
  return defineController({
    produces: 'text/html',
    schema: { params: COURSE_ID },
    mappings: [
      {
        name: 'course',
        method: 'GET',
        path: '/courses/{id}',
        auth: 'permitAll',
        async handler (request, reply) {
          const course = catalogue.get(request.params.id)
          const session = await request.getSession(false)
          session?.set('lastViewed', course.id)
          return reply.view('course', { title: course.title, course })
        }
      },
      {
        name: 'enrol',
        method: 'POST',
        path: '/courses/{id}/enrolment',
        auth: { roles: 'STUDENT' },
        async handler (request, reply) {
          catalogue.enrol(request.params.id)
          const session = await request.getSession()
          session.flash('notice', `You are enrolled in ${catalogue.get(request.params.id).title}.`)
          return reply.redirect(this.servlet.urlFor('myCourses'), 303)
        }
      },
      {
        name: 'myCourses',
        method: 'GET',
        path: '/my/courses',
        auth: 'authenticated',
        handler ({ principal }, reply) {
          const courses = catalogue.courses.filter(({ students }) => students.includes(principal.name))
          return reply.view('courses', { title: 'My courses', courses })
        }
      }
    ]
  })
}
