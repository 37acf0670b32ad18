#!/usr/bin/env node
import { parseArgs } from 'node:util'
import { choice } from '../common/declaration.js'
import { InvalidArgument, messageOf } from '../common/errors.js'
import { printable } from '../common/printable.js'
import { audit } from './audit.js'
import type { Result } from './command.js'
import { compare } from './compare.js'
import { explain } from './explain.js'
import { loadApplication } from './load-application.js'
import { routes } from './routes.js'
import { scaffold } from './scaffold.js'

const COMMANDS = { routes, explain, audit, compare, scaffold }

const HELP = `Usage:
  fastify-servlet routes   <application>                  who may reach each route
  fastify-servlet explain  <application> [method] <url>   what happens to one request, and why
  fastify-servlet audit    <application>                  declarations that are probably slips
  fastify-servlet compare  <old> <new>                    whose access widened or narrowed
  fastify-servlet scaffold <java project> --out <folder>  the start of a port, with the same rules

An application is a module that exports a Fastify plugin or a function that builds one, a web.xml,
or the folder of a Java project. compare also takes a table saved with routes --json.
Nothing listens on a port, and no Java is built or run.

Options:
  --json                   print JSON
  --markdown               routes, compare: print Markdown
  --html                   routes: print one page that can be searched and filtered by role
  --authorities            routes: add a column for each authority
  --details                routes: name each row's mapping and filters, as is done for a web.xml
  --path <path>            routes: only the rows for this path and what is below it, or for *.ext
  --as <name>              explain: the caller, looked up in 'users' unless --role or --authority is given
  --role <role>            routes: only the rows that this role, or 'anonymous', may reach; repeatable
                           explain: a role of the caller; repeatable
  --authority <name>       explain: an authority of the caller; repeatable
  --header <name: value>   explain: a request header; repeatable
  --strict                 compare: fail for new routes too, and for what cannot be compared
  --out <folder>           scaffold: where to write
  -h, --help               print this

For a Java project:
  --app <name>             which application of several, by its name or its folder
  --profile <name>         an active profile, or 'default' for none; repeatable
  --property <name=value>  a property of the deployment, which settles conditions on it; repeatable

Exit status: 0 on success, 1 when audit has findings other than advice or compare finds wider access,
2 for a mistaken command or an application that cannot be read.
`

const OPTIONS = {
  json: { type: 'boolean' },
  markdown: { type: 'boolean' },
  html: { type: 'boolean' },
  authorities: { type: 'boolean' },
  details: { type: 'boolean' },
  path: { type: 'string' },
  as: { type: 'string' },
  role: { type: 'string', multiple: true },
  authority: { type: 'string', multiple: true },
  header: { type: 'string', multiple: true },
  app: { type: 'string' },
  profile: { type: 'string', multiple: true },
  property: { type: 'string', multiple: true },
  out: { type: 'string' },
  strict: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' }
} as const

async function run (args: string[]): Promise<Result> {
  const { values: flags, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true })
  if (flags.help === true) return { output: HELP, status: 0 }

  const [name, ...operands] = positionals
  if (name === undefined) throw new InvalidArgument(`a command is missing\n\n${HELP}`)
  const names = ['routes', 'explain', 'audit', 'compare', 'scaffold'] as const
  const command = COMMANDS[choice('the command line', 'command', name, names)]
  if (!command.operandCounts.includes(operands.length)) {
    throw new InvalidArgument(`expected: fastify-servlet ${name} ${command.usage}`)
  }

  const result = await command.run(operands, flags, (file) => loadApplication(file, flags, remark))
  result.remarks?.forEach(remark)
  return result
}

function describeFailure (error: unknown): string {
  return messageOf(error).split('\n').map(printable).join('\n')
}

function remark (text: string): void {
  process.stderr.write(`${printable(text)}\n`)
}

// The application may hold connections open, so the process is ended once its output is out.
run(process.argv.slice(2)).then(
  ({ output, status }) => process.stdout.write(output, () => process.exit(status)),
  (error) => process.stderr.write(`fastify-servlet: ${describeFailure(error)}\n`, () => process.exit(2)))
