import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { FastifyPluginAsync } from 'fastify'
import type { Catalogue } from './catalogue.js'

const ASSETS = join(__dirname, '../assets')

/** A spreadsheet would run a cell that starts like a formula. */
function csvCell (value: string | number): string {
  return `"${String(value).replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"`
}

function csvLine (cells: Array<string | number>): string {
  return `${cells.map(csvCell).join(',')}\r\n`
}

export const servlets: FastifyPluginAsync<{ catalogue: Catalogue }> = async (app, { catalogue }) => {
  const stylesheets = new Map(readdirSync(ASSETS).map((name) => [`/${name}`, readFileSync(join(ASSETS, name))]))

  app.addServlet({
    name: 'assets',
    urlPatterns: ['/assets/*'],
    method: 'GET',
    auth: 'permitAll',
    handler (request, reply) {
      const file = stylesheets.get(request.mapping.pathInfo ?? '')
      return file === undefined ? reply.callNotFound() : reply.type('text/css; charset=utf-8').send(file)
    }
  })

  app.addServlet({
    name: 'exports',
    urlPatterns: ['*.csv'],
    method: 'GET',
    auth: { roles: ['TEACHER'] },
    handler (request, reply) {
      if (request.mapping.matchValue !== 'courses') return reply.callNotFound()
      const heading = ['id', 'title', 'enrolled']
      const rows = catalogue.courses.map(({ id, title, students }) => [id, title, students.length])
      return reply.type('text/csv; charset=utf-8').send([heading, ...rows].map(csvLine).join(''))
    }
  })

  app.addServlet({
    name: 'home',
    urlPatterns: ['/'],
    method: 'GET',
    auth: 'permitAll',
    async handler (request, reply) {
      if (request.mapping.servletPath !== '/') return reply.callNotFound()
      const session = await request.getSession(false)
      const lastViewed = session?.get('lastViewed')
      return reply.view('courses', { title: 'Courses', courses: catalogue.courses, lastViewed })
    }
  })

  app.addServlet({
    name: 'errorPage',
    urlPatterns: ['/WEB-INF/error'],
    method: 'GET',
    handler (request, reply) {
      const status = request.dispatch.error?.statusCode
      return reply.view('error', { title: status === 403 ? 'No access' : 'Not found', status })
    }
  })
}
