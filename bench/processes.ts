import { spawn, spawnSync, type ChildProcess } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { availableParallelism } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'

export interface Server {
  name: string
  origin: string
  startUp: number
  stop: () => Promise<void>
}

export function isInstalled (program: string): boolean {
  return spawnSync(program, ['--version']).error === undefined
}

export const CAN_PIN = isInstalled('taskset') && availableParallelism() > 1

const children = new Set<ChildProcess>()
process.on('exit', () => children.forEach((child) => child.kill('SIGKILL')))
process.on('SIGINT', () => process.exit(130))

/** This process, the load generator, Redis and PostgreSQL share core 1. The server has core 0. */
export function pinSelf (): void {
  if (CAN_PIN) spawnSync('taskset', ['-acp', '1', String(process.pid)])
}

async function start (command: string[], ready: RegExp): Promise<{ line: string, stop: () => Promise<void> }> {
  const [program = '', ...args] = command
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] })
  children.add(child)
  const exited = once(child, 'exit').then(() => { children.delete(child) })
  for await (const line of createInterface(child.stdout)) {
    if (!ready.test(line)) continue
    child.stdout.resume()
    return { line, stop: () => { child.kill('SIGKILL'); return exited } }
  }
  throw new Error(`${command.join(' ')} ended early`)
}

export async function startServer (name: string): Promise<Server> {
  const pinning = CAN_PIN ? ['taskset', '-c', '0'] : []
  const { line, stop } = await start([...pinning, process.execPath, join(__dirname, 'server.js'), name], /origin/)
  return { ...JSON.parse(line), name, stop }
}

export async function startRedis (): Promise<{ url: string, stop: () => Promise<void> }> {
  const port = String(await freePort())
  const { stop } = await start(['redis-server', '--port', port, '--bind', '127.0.0.1', '--save', ''], /Ready to accept/)
  return { url: `redis://127.0.0.1:${port}`, stop }
}

export async function freePort (): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const address = probe.address()
  await once(probe.close(), 'close')
  if (address === null || typeof address === 'string') throw new Error('The probe got no port')
  return address.port
}
