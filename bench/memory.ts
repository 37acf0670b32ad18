import { Agent, get } from 'node:http'
import Fastify from 'fastify'
import { bearerHeader } from './cases.js'
import { CONTENDERS, times } from './contenders.js'
import { printRow, whole } from './figures.js'
import type { Sample } from './load.js'

interface Load {
  warmUp: number
  count: number
  sample: (n: number) => Sample
}

interface Heaps {
  before: number
  after: number
}

const CLIENTS = 20
const SESSIONS = 100_000
const agent = new Agent({ keepAlive: true })

async function heap (): Promise<number> {
  for (let round = 0; round < 3; round++) await new Promise((resolve) => setTimeout(resolve, 20, globalThis.gc?.()))
  return process.memoryUsage().heapUsed
}

function send (origin: string, { path, headers }: Sample): Promise<void> {
  return new Promise((resolve, reject) => {
    get(origin + path, { agent, headers }, (response) => {
      if (response.statusCode === 200) response.resume().on('end', resolve)
      else reject(new Error(`${path} gave ${response.statusCode}`))
    })
  })
}

/** The heap after `warmUp` requests, and after `count` more. */
async function heapAround (contender: string, { warmUp, count, sample }: Load): Promise<Heaps> {
  const app = Fastify()
  await CONTENDERS[contender]?.(app)
  const origin = await app.listen({ port: 0, host: '127.0.0.1' })
  let sent = 0
  async function heapAt (last: number): Promise<number> {
    await Promise.all(times(CLIENTS, async () => {
      while (sent < last) await send(origin, sample(sent++))
    }))
    return await heap()
  }
  const heaps = { before: await heapAt(warmUp), after: await heapAt(warmUp + count) }
  await app.close()
  return heaps
}

function inMegabytes ({ before, after }: Heaps): string {
  return [before, after].map((bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`).join(' to ')
}

async function main (): Promise<void> {
  const signIn = (n: number): Sample => ({ path: `/login?name=user${n}`, headers: {} })
  const { before, after } = await heapAround('sessions', { warmUp: 0, count: SESSIONS, sample: signIn })
  printRow(`heap for each of ${whole(SESSIONS)} signed-in sessions`, `${whole((after - before) / SESSIONS)} bytes`)

  const headers = bearerHeader('HS256', 0)
  const newPath = (n: number): Sample => ({ path: `/area${n % 200}/items/${n}`, headers })
  const paths = await heapAround('200 mappings', { warmUp: 20_000, count: 1_000_000, sample: newPath })
  printRow('heap over a million distinct paths', inMegabytes(paths))

  const newToken = (n: number): Sample => ({ path: '/area0/items/1', headers: bearerHeader('HS256', n) })
  const tokens = await heapAround('HS256 tokens', { warmUp: 20_000, count: 200_000, sample: newToken })
  printRow('heap over 200,000 distinct tokens', inMegabytes(tokens))
  agent.destroy()
}

main()
