import { hashPassword, inMemoryUsers, type Users } from 'fastify-servlet'

declare module 'fastify-servlet' {
  interface Principal {
    displayName: string
  }

  interface Roles {
    STUDENT: true
    TEACHER: true
    ADMIN: true
  }
}

export const DEMO_ACCOUNTS = [
  { name: 'student', password: 'student-demo', displayName: 'Demo Student', roles: ['STUDENT'] },
  { name: 'teacher', password: 'teacher-demo', displayName: 'Demo Teacher', roles: ['TEACHER'] },
  { name: 'admin', password: 'admin-demo', displayName: 'Demo Admin', roles: ['ADMIN'] }
]

export async function demoUsers (): Promise<Users> {
  const hashing = DEMO_ACCOUNTS.map(async (account) => ({ ...account, password: await hashPassword(account.password) }))
  return inMemoryUsers(await Promise.all(hashing))
}
