// A program of its own, since an augmentation and a compiler option hold for all its files.
import Fastify from 'fastify'
import servlet, { defineController, Secured, type Access, type CurrentUser, type User } from 'fastify-servlet'
import { expect, test } from 'tstyche'

declare module 'fastify-servlet' {
  interface Roles { ADMIN: true, CLERK: true }
  interface User { enabled?: 0 | 1, locked?: boolean }
}

const app = Fastify()

test('role names are checked', () => {
  expect<Access>().type.toBeAssignableFrom({ roles: ['ADMIN', 'ROLE_CLERK'] } as const)
  expect<Access>().type.not.toBeAssignableFrom({ anyOf: [{ roles: 'ADMN' }] } as const)

  app.register(servlet, { roleHierarchy: { ADMIN: ['CLERK'] }, declaredRoles: ['ADMIN'] })
  defineController({ auth: { roles: ['CLERK'] }, mappings: [{ handler: (request) => request.isUserInRole('ADMIN') }] })
  // @ts-expect-error 'ADMN' does not exist
  app.register(servlet, { roleHierarchy: { ADMN: ['CLERK'] } })
  // @ts-expect-error Did you mean '"CLERK"'?
  defineController({ mappings: [{ auth: { roles: ['CLERKS'] }, handler: () => 'ok' }] })
  // @ts-expect-error is not assignable
  app.get('/', (request) => request.isUserInRole('ADMN'))
  // @ts-expect-error is not assignable
  Secured({ roles: 'ADMN' })
})

test("a user's roles stay text, as a database gives them", () => {
  expect<User['roles']>().type.toBe<readonly string[] | undefined>()
})

test("the application's own declaration of a flag stands", () => {
  expect<CurrentUser['enabled']>().type.toBe<0 | 1 | undefined>()
  expect<User['locked']>().type.toBe<boolean | undefined>()
})

test('@Secured is typed under experimentalDecorators', () => {
  class Notes {
    @Secured({ check: (_user, _request, args) => Boolean(expect(args).type.toBe<[owner: string]>()) })
    read (owner: string): string { return owner }

    @Secured({ roles: 'ADMIN' })
    static async copy<Note> (note: Note): Promise<Note> { return note }

    // @ts-expect-error Unable to resolve signature of method decorator
    @Secured<[number]>('authenticated')
    mistaken (owner: string): string { return owner }
  }
  expect(new Notes().read('a')).type.toBe<string>()
})
