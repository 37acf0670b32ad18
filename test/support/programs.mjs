import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdtempSync, rmSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

export function findProgram (...names) {
  const directories = process.env.PATH.split(delimiter)
  const candidates = names.flatMap((name) => directories.map((directory) => join(directory, name)))
  return candidates.find(existsSync)
}

const chromiumPath = process.env.CHROMIUM_PATH ?? findProgram('chromium', 'chromium-browser', 'google-chrome')

/** Test options that skip for a missing program, except in CI. */
export function needs (name, path) {
  if (path === undefined && process.env.CI === 'true') throw new Error(`${name} is not installed`)
  return { skip: path === undefined && `${name} is not installed` }
}

export const needsRedis = () => needs('redis-server', findProgram('redis-server'))
export const needsChromium = () => needs('Chromium', chromiumPath)
export const needsCurl = () => needs('curl', findProgram('curl'))

export async function freePort () {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await new Promise((resolve) => probe.close(resolve))
  return port
}

/** Starts a program and resolves once its output matches. */
export function startProgram (t, command, args, ready, env = {}) {
  const child = spawn(command, args, {
    cwd: root,
    env: { ...process.env, NODE_OPTIONS: '', ...env },
    stdio: ['ignore', 'pipe', 'pipe']
  })
  const exited = once(child, 'exit')
  const stop = async (signal = 'SIGKILL') => {
    child.kill(signal)
    return (await exited)[0]
  }
  t.teardown(() => stop())
  let output = ''
  return new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => {
        output += chunk
        if (ready.test(output)) resolve({ child, stop, output: () => output })
      })
    }
    exited.then(() => reject(new Error(`${command} ended early:\n${output}`)))
  })
}

export async function startRedis (t, ...settings) {
  const port = await freePort()
  const directory = mkdtempSync(join(tmpdir(), 'redis-'))
  t.teardown(() => rmSync(directory, { recursive: true, force: true }))
  const args = ['--port', port, '--bind', '127.0.0.1', '--dir', directory, '--save', '', ...settings]
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start () {
      const program = await startProgram(t, 'redis-server', args, /Ready to accept/)
      Object.assign(redis, program)
    }
  }
  await redis.start()
  return redis
}

export async function startExample (t, env = {}) {
  const exampleEnv = { PORT: '0', REDIS_URL: '', DATABASE_URL: '', ...env }
  const program = await startProgram(t, process.execPath, ['example/dist/server.js'], /admin-demo/, exampleEnv)
  const [origin] = /http:\/\/[\d.:]+\d/.exec(program.output())
  return { ...program, origin }
}

export async function openBrowser (t) {
  const { chromium } = await import('playwright-core')
  // Browsers count loopback as secure, so plain HTTP as people meet it needs a name.
  const names = ['--no-proxy-server', '--host-resolver-rules=MAP shop.test 127.0.0.1']
  const args = ['--disable-gpu', '--disable-quic', '--disable-background-networking', ...names]
  const browser = await chromium.launch({ executablePath: chromiumPath, args })
  t.teardown(() => browser.close())
  const context = await browser.newContext()
  context.setDefaultTimeout(20_000)
  return context
}

/** The command and arguments to run Node without the loaders that tap gives every child, which slow its start. */
export const plainNode = (...args) => ['env', ['-u', 'NODE_OPTIONS', process.execPath, ...args]]
