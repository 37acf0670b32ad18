import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { findProgram, needs, plainNode, root } from './programs.mjs'
import { webApp } from './web-xml.mjs'

const MAIN = 'dist/lib/cli/main.js'

function execute (command, args) {
  const options = { cwd: root, env: { PATH: process.env.PATH }, maxBuffer: 2 ** 26 }
  return new Promise((resolve) => {
    execFile(command, args, options, (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }))
  })
}

export const run = (...args) => execute(...plainNode(MAIN, ...args))

/** The options that `script` is given are those of util-linux. */
export const needsTerminal = () => needs('script', process.platform === 'linux' ? findProgram('script') : undefined)

/** Gives the lines that a terminal of that width is sent, without their colours. */
export async function runOnTerminal (columns, ...args) {
  const quoted = [process.execPath, MAIN, ...args].map((word) => `'${word.replaceAll("'", "'\\''")}'`)
  const command = `stty cols ${columns}; NO_COLOR=1 ${quoted.join(' ')} 2>/dev/null`
  const { stdout } = await execute('script', ['--quiet', '--command', command, '/dev/null'])
  return stdout.trimEnd().split('\r\n')
}

export const writeDescriptor = (t, ...parts) => join(t.testdir({ 'web.xml': webApp(...parts) }), 'web.xml')

export async function tableOf (file, ...flags) {
  const { stdout } = await run('routes', file, '--json', ...flags)
  return JSON.parse(stdout)
}
