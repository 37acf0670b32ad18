import { DEMO_ACCOUNTS } from './accounts.js'
import build from './app.js'

function storeName (): string {
  if (process.env.DATABASE_URL) return 'PostgreSQL'
  return process.env.REDIS_URL ? 'Redis' : 'memory'
}

async function main (): Promise<void> {
  const app = await build()
  // Loopback only: the accounts' passwords are public.
  const address = await app.listen({ port: Number(process.env.PORT || 3000), host: '127.0.0.1' })
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())

  console.log(`The course catalogue is at ${address}, with sessions in ${storeName()}.\n\nDemo accounts:`)
  for (const { name, password, roles } of DEMO_ACCOUNTS) {
    console.log(`  ${name.padEnd(8)} ${password.padEnd(13)} ${roles.join()}`)
  }
}

main().catch((error) => {
  const isPortTaken = error.code === 'EADDRINUSE'
  console.error(isPortTaken ? `Port ${error.port} is in use. Choose another, as in: PORT=3001 npm start` : error)
  process.exit(1)
})
