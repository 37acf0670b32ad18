import { defineController, type AccessTable } from 'fastify-servlet'
import { DEMO_ACCOUNTS } from './accounts.js'

const CALLERS = DEMO_ACCOUNTS.map(({ name }) => name)
const METHODS = ['GET', 'POST', 'PUT', 'DELETE']

const PAGE = {
  type: 'object',
  properties: { after: { type: 'string', pattern: '^\\d+$', maxLength: 20 } }
} as const

const ACCOUNT = {
  type: 'object',
  properties: { name: { type: 'string', minLength: 1 } },
  required: ['name']
} as const

const QUESTION = {
  type: 'object',
  properties: {
    method: { type: 'string', enum: METHODS, default: 'GET' },
    url: { type: 'string', maxLength: 500 },
    as: { type: 'string', enum: ['', ...CALLERS] }
  }
} as const

/** None of these names a role: the rule for /admin/** guards them all. */
export const admin = defineController({
  path: '/admin',
  produces: 'text/html',
  mappings: [
    {
      name: 'sessions',
      method: 'GET',
      schema: { querystring: PAGE },
      async handler (request, reply) {
        const sessions = await this.servlet.sessions.list(undefined, { after: request.query.after })
        return reply.view('sessions', { title: 'Who is signed in', sessions })
      }
    },
    {
      name: 'revoke',
      method: 'POST',
      path: '/revocations',
      auth: 'fullyAuthenticated',
      schema: { body: ACCOUNT },
      async handler (request, reply) {
        await this.servlet.sessions.revoke(request.body.name)
        return reply.redirect(this.servlet.urlFor('sessions'), 303)
      }
    },
    {
      name: 'access',
      method: 'GET',
      path: '/access',
      schema: { querystring: QUESTION },
      async handler ({ query }, reply) {
        const table: AccessTable = JSON.parse(this.servlet.printAccess({ format: 'json' }))
        const headers = { 'content-type': 'application/json' }
        const { method, url } = query
        const caller = query.as || null
        const explanation = url ? await this.servlet.explain({ method, url, headers, as: caller }) : undefined
        const form = { query, methods: METHODS, callers: CALLERS }
        return reply.view('access', { title: 'Who can reach what', table, explanation, ...form })
      }
    }
  ]
})
