#!/usr/bin/env node
import { parseArgs, styleText } from 'node:util'
import { choice } from '../common/declaration.js'
import { InvalidArgument, messageOf } from '../common/errors.js'
import { formatFinding } from '../inspect/finding.js'
import type { Context } from '../request/context.js'
import { loadApplication } from './load-application.js'

const HELP = `Usage:
  fastify-servlet routes  <module>                  who may reach each route
  fastify-servlet explain <module> [method] <url>   what happens to one request, and why
  fastify-servlet audit   <module>                  declarations that are probably slips

<module> exports a Fastify plugin or a function that builds the application, or is a web.xml.
Nothing listens on a port.

Options:
  --json                  print JSON
  --markdown              routes: print a Markdown table
  --as <name>             explain: the caller, looked up in 'users' unless --role or --authority is given
  --role <role>           explain: a role of the caller; repeatable
  --authority <name>      explain: an authority of the caller; repeatable
  --header <name: value>  explain: a request header; repeatable
  -h, --help              print this

Exit status: 0 on success, 1 when audit has findings other than advice,
2 for a mistaken command or an application that does not start.
`

const OPTIONS = {
  json: { type: 'boolean' },
  markdown: { type: 'boolean' },
  as: { type: 'string' },
  role: { type: 'string', multiple: true },
  authority: { type: 'string', multiple: true },
  header: { type: 'string', multiple: true },
  help: { type: 'boolean', short: 'h' }
} as const

type Flags = ReturnType<typeof parseArgs<{ options: typeof OPTIONS }>>['values']

interface Result {
  output: string
  status: number
}

function paint (text: string, words: RegExp, colour: 'green' | 'red' | 'yellow'): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? text.replace(words, (word) => styleText(colour, word)) : text
}

function asJson (value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`
}

function routes (contexts: readonly Context[], flags: Flags): Result {
  const tables = contexts.map(({ app }) => app.servlet.printAccess({ format: flags.json === true ? 'json' : flags.markdown === true ? 'markdown' : 'text' }))
  if (flags.json === true) return { output: tables.length === 1 ? tables.join('') : asJson(tables.map((table) => JSON.parse(table))), status: 0 }
  const text = tables.join('\n')
  return { output: flags.markdown === true ? text : paint(paint(text, /(?<= {2})yes(?= {2})/g, 'green'), /(?<= {2})(check|partly)(?= {2})/g, 'yellow'), status: 0 }
}

async function explain (contexts: readonly Context[], [first = '', second]: string[], flags: Flags): Promise<Result> {
  const headers = (flags.header ?? []).map((line): [string, string] => {
    const colon = line.indexOf(':')
    if (colon < 1) throw new InvalidArgument(`--header '${line}' must have the form 'name: value'`)
    return [line.slice(0, colon).trim(), line.slice(colon + 1).trim()]
  })
  const context = contexts.find(({ security }) => security.users.exists) ?? contexts[0]
  const isLookedUp = flags.role === undefined && flags.authority === undefined && (flags.as === undefined || context?.security.users.exists === true)
  const explanation = await context?.app.servlet.explain({
    method: second === undefined ? 'GET' : first,
    url: second ?? first,
    headers: Object.fromEntries(headers),
    as: isLookedUp ? flags.as : { name: flags.as ?? 'someone', roles: flags.role?.flatMap((roles) => roles.split(',')), authorities: flags.authority }
  })
  return { output: flags.json === true ? asJson(explanation) : paint(`${String(explanation)}\n`, /Verdict: [^,]*/, explanation?.allowed === true ? 'green' : 'red'), status: 0 }
}

function audit (contexts: readonly Context[], flags: Flags): Result {
  const findings = contexts.flatMap(({ app }) => app.servlet.audit({ advice: true }))
  const text = findings.length === 0 ? 'No findings.\n' : `${findings.map(formatFinding).join('\n\n')}\n`
  return { output: flags.json === true ? asJson(findings) : paint(text, /FST_SERVLET_\w+/g, 'red'), status: findings.some(({ advice }) => advice !== true) ? 1 : 0 }
}

async function run (args: string[]): Promise<Result> {
  const { values: flags, positionals: [name, file, ...rest] } = parseArgs({ args, options: OPTIONS, allowPositionals: true })
  if (flags.help === true) return { output: HELP, status: 0 }
  if (name === undefined) throw new InvalidArgument(`a command is missing\n\n${HELP}`)
  const command = choice('the command line', 'command', name, ['routes', 'explain', 'audit'])
  if (file === undefined || (command === 'explain' ? rest.length < 1 || rest.length > 2 : rest.length > 0)) {
    throw new InvalidArgument(`expected: fastify-servlet ${command} <module>${command === 'explain' ? ' [method] <url>' : ''}`)
  }
  const contexts = await loadApplication(file, (warning) => process.stderr.write(`${warning}\n`))
  return command === 'explain' ? await explain(contexts, rest, flags) : (command === 'routes' ? routes : audit)(contexts, flags)
}

// The application may hold connections open, so the process is ended once its output is out.
run(process.argv.slice(2)).then(
  ({ output, status }) => process.stdout.write(output, () => process.exit(status)),
  (error) => process.stderr.write(`fastify-servlet: ${messageOf(error)}\n`, () => process.exit(2)))
