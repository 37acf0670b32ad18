import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { secret, withToken } from './app.mjs'
import { freePort, root, startProgram } from './programs.mjs'

const CODE_BLOCK = /^```(\w*)\n([^]*?)^```$/gm

export const proseOf = (path) => readFileSync(path, 'utf8').replace(CODE_BLOCK, '')

export function codeBlocks (file, ...languages) {
  const blocks = readFileSync(join(root, file), 'utf8').matchAll(CODE_BLOCK)
  return [...blocks].filter(([, language]) => languages.includes(language)).map(([, , code]) => code)
}

export const [quickStart] = codeBlocks('README.md', 'js')

/** Runs a file that holds the README's first sample, on a free port. */
export async function tryQuickStart (t, file) {
  const port = await freePort()
  writeFileSync(file, readFileSync(file, 'utf8').replace('port: 3000', `port: ${port}`))
  const { output, stop } = await startProgram(t, process.execPath, [file], /eyJ\S+\s/, { JWT_SECRET: secret })
  const [token] = /eyJ\S+/.exec(output())
  const headers = withToken(token)
  const get = (path, init) => fetch(`http://localhost:${port}${path}`, init)

  const health = await get('/health')
  const anonymousReport = await get('/reports/q1')
  const admin = await get('/admin', { headers })
  const report = await get('/reports/q1', { headers })

  t.same([health.status, anonymousReport.status, admin.status], [200, 401, 403])
  t.same(await report.json(), { file: '/q1', by: 'ann' })
  await stop()
}
