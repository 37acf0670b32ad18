import type { User } from '../identity/users.js'

/** A symbol on the raw request, which nothing that comes over a socket can set. */
export const kTestCaller = Symbol('fastify-servlet.testCaller')

declare module 'http' {
  interface IncomingMessage {
    [kTestCaller]?: { user: User | null, scheme: string }
  }
}
