import { execFileSync } from 'node:child_process'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { CASES, PUBLIC_KEY, type Case } from './cases.js'
import { BODY } from './contenders.js'
import { median, printHeading, printRow, whole, withSpread } from './figures.js'
import { GENERATOR, measure, type Sample } from './load.js'
import { startPostgres } from './postgres.js'
import { CAN_PIN, isInstalled, pinSelf, startRedis, startServer, type Server } from './processes.js'

const { values, positionals: wanted } = parseArgs({
  allowPositionals: true,
  options: {
    pairs: { type: 'string', default: '7' },
    seconds: { type: 'string', default: '1' },
    connections: { type: 'string', default: '50' }
  }
})
/** One process can be a tenth faster than its twin for its whole life, so a ratio needs many of them. */
const PAIRS = Number(values.pairs)
const ROUNDS = 2
const SECONDS = Number(values.seconds)
const CONNECTIONS = Number(values.connections)
/** The compiler shares the server's one core, and is still at work in the third second. */
const WARM_UP_SECONDS = 4

function isWanted (name: string): boolean {
  return wanted.length === 0 || wanted.some((word) => name.toLowerCase().includes(word.toLowerCase()))
}

/** Every server gets the cookies of all of them, so that the requests are the same bytes. */
async function signIn (servers: Server[]): Promise<string> {
  const responses = await Promise.all(servers.map(({ origin }) => fetch(`${origin}/login`)))
  const cookies = responses.flatMap(({ headers }) => headers.getSetCookie())
  return cookies.map((cookie) => cookie.split(';')[0]).join('; ')
}

async function checkAnswer ({ name, origin }: Server, [sample]: Sample[]): Promise<void> {
  const url = origin + (sample?.path.replace('#', '0') ?? '')
  const response = await fetch(url, { headers: sample?.headers, redirect: 'manual' })
  const isRight = response.status === 200 && await response.text() === JSON.stringify(BODY)
  if (!isRight) throw new Error(`'${name}' gave a wrong answer (${response.status})`)
}

/** Each server's requests a second. The order turns round, so that a drift of the machine hits all alike. */
async function measureInTurn (servers: Server[], samples: Sample[]): Promise<number[]> {
  for (const server of servers) {
    await checkAnswer(server, samples)
    await measure(server.origin, samples, WARM_UP_SECONDS, CONNECTIONS)
  }
  const totals = new Map<Server, number>()
  for (let round = 0; round < ROUNDS; round++) {
    for (const server of round % 2 === 0 ? servers : servers.toReversed()) {
      totals.set(server, (totals.get(server) ?? 0) + await measure(server.origin, samples, SECONDS, CONNECTIONS))
    }
  }
  return servers.map((server) => (totals.get(server) ?? NaN) / ROUNDS)
}

async function compare ({ name, ours, against, samples, sessions = 0 }: Case): Promise<void> {
  const fixedSamples = sessions === 0 ? samples([]) : undefined
  const runs: number[][] = []
  while (runs.length < PAIRS) {
    const servers = await Promise.all([ours, ...against].map(startServer))
    const cookies: string[] = []
    while (cookies.length < sessions) cookies.push(await signIn(servers))
    runs.push(await measureInTurn(servers, fixedSamples ?? samples(cookies)))
    await Promise.all(servers.map(({ stop }) => stop()))
  }

  const ratesOf = (column: number): number[] => runs.map((rates) => rates[column] ?? NaN)
  for (const [position, rival] of against.entries()) {
    const theirs = ratesOf(position + 1)
    const ratios = ratesOf(0).map((rate, run) => rate / (theirs[run] ?? NaN))
    printRow(name, whole(median(ratesOf(0))), rival, whole(median(theirs)), withSpread(ratios))
  }
}

async function startUpTime (name: string): Promise<number> {
  const { startUp, stop } = await startServer(name)
  await stop()
  return startUp
}

async function compareStartUp (): Promise<void> {
  const ours: number[] = []
  const plain: number[] = []
  while (ours.length < PAIRS) {
    ours.push(await startUpTime('2,000 mappings'))
    plain.push(await startUpTime('2,000 plain routes'))
  }
  const ratios = ours.map((time, pair) => time / (plain[pair] ?? NaN))
  const both = `${whole(median(ours))} ms against ${whole(median(plain))} ms for plain routes`
  printRow('start-up with 2,000 mappings and rules', `${both}: ${withSpread(ratios)}`)
}

async function main (): Promise<void> {
  console.log(`${cpus()[0]?.model}, ${cpus().length} cores, Node ${process.version}`)
  console.log(`${GENERATOR}, ${CONNECTIONS} connections, ${CAN_PIN ? 'a core each' : 'not pinned'}, ${PAIRS} pairs`)
  pinSelf()
  process.env.BENCH_PUBLIC_KEY = PUBLIC_KEY
  const redis = isInstalled('redis-server') ? await startRedis() : undefined
  if (redis !== undefined) process.env.BENCH_REDIS_URL = redis.url
  const postgres = await startPostgres()
  if (postgres !== undefined) process.env.BENCH_POSTGRES_URL = postgres.url
  const running = { Redis: redis, PostgreSQL: postgres }

  printHeading('case', 'ours, req/s', 'against', 'req/s', 'median ratio (middle half)')
  for (const benchmark of CASES.filter(({ name }) => isWanted(name))) {
    const lacksServer = benchmark.needs !== undefined && running[benchmark.needs] === undefined
    if (lacksServer) printRow(benchmark.name, `skipped: ${benchmark.needs} is not installed`)
    else await compare(benchmark)
  }
  await redis?.stop()
  postgres?.stop()

  printHeading('measure', 'result')
  if (isWanted('start-up')) await compareStartUp()
  if (!isWanted('heap')) return
  execFileSync(process.execPath, ['--expose-gc', join(__dirname, 'memory.js')], { stdio: 'inherit' })
}

main()
