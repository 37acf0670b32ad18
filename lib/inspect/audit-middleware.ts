import type { Context } from '../request/context.js'
import { finding, type Finding } from './finding.js'

/** Its hook runs ahead of ours, and moving it behind would close what such an application has always left open. */
export function middlewareOrder ({ followsMiddleware, security }: Context): Finding[] {
  if (!followsMiddleware || !security.enabled) return []
  const found = finding('MIDDLEWARE_ORDER', {
    declarations: ['app.use()'],
    message: 'middleware support was registered before fastify-servlet, ' +
      'so what app.use() mounts answers before any rule applies',
    fix: 'Register fastify-servlet before @fastify/middie or @fastify/express, and before NestFactory.create()'
  })
  return [{ ...found, advice: true }]
}
