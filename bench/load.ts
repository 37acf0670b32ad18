import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import autocannon from 'autocannon'
import { isInstalled } from './processes.js'

/** In `path`, `#` stands for a number that never repeats. */
export interface Sample {
  path: string
  headers: Record<string, string>
}

export const GENERATOR = isInstalled('wrk') ? 'wrk' : 'autocannon'

const WRK_SCRIPT = `
local samples, sent = {}, 0
function init (args)
  local file = io.open(args[1], 'rb'):read('*a')
  for request in file:gmatch('.-\\r\\n\\r\\n') do
    local before, after = request:match('^(.-)#(.*)$')
    samples[#samples + 1] = { before or request, after }
  end
  first = args[2]
end
function request ()
  sent = sent + 1
  local sample = samples[sent % #samples + 1]
  return sample[2] and sample[1] .. first .. sent .. sample[2] or sample[1]
end
function done (summary)
  local e = summary.errors
  local failures = e.status + e.connect + e.read + e.write + e.timeout
  print(string.format('RESULT %f %d', summary.requests / summary.duration * 1e6, failures))
end`

interface Run {
  origin: string
  samples: Sample[]
  seconds: number
  connections: number
  /** Starts each number that stands for `#`. */
  mark: string
}

interface Result {
  rate: number
  failures: number
}

let runs = 0

/** Requests a second. Any failed request fails the run. */
export async function measure (
  origin: string, samples: Sample[], seconds: number, connections: number
): Promise<number> {
  const generate = GENERATOR === 'wrk' ? withWrk : withAutocannon
  const { rate, failures } = await generate({ origin, samples, seconds, connections, mark: `${++runs}-` })
  if (failures !== 0 || !(rate > 0)) throw new Error(`${failures} requests to ${origin} failed or had a wrong status`)
  return rate
}

function asRequest ({ path, headers }: Sample): string {
  const fields = Object.entries(headers).map((pair) => pair.join(': '))
  return [`GET ${path} HTTP/1.1`, 'Host: localhost', ...fields, '', ''].join('\r\n')
}

async function withWrk ({ origin, samples, seconds, connections, mark }: Run): Promise<Result> {
  const directory = mkdtempSync(join(tmpdir(), 'bench-'))
  try {
    writeFileSync(join(directory, 'requests'), samples.map(asRequest).join(''))
    writeFileSync(join(directory, 'script.lua'), WRK_SCRIPT)
    const args = ['-t1', `-c${connections}`, `-d${seconds}s`, '-s', 'script.lua', origin, '--', 'requests', mark]
    const { stdout } = await promisify(execFile)('wrk', args, { cwd: directory })
    const [, rate, failures] = /RESULT (\S+) (\d+)/.exec(stdout) ?? []
    return { rate: Number(rate), failures: Number(failures) }
  } finally {
    rmSync(directory, { recursive: true })
  }
}

async function withAutocannon ({ origin, samples, seconds, connections, mark }: Run): Promise<Result> {
  let sent = 0
  const setupRequest = (request: autocannon.Request): autocannon.Request => {
    const sample = samples[++sent % samples.length]
    const path = sample?.path.replace('#', mark + sent)
    return { ...request, path, headers: { host: 'localhost', ...sample?.headers } }
  }
  const requests = [{ setupRequest }]
  const result = await autocannon({ url: origin, connections, duration: seconds, requests })
  return { rate: result.requests.total / result.duration, failures: result.non2xx + result.errors }
}
