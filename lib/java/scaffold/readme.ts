import { undecidedIn } from '../spring/demands.js'
import type { Demand, JavaApplication, JavaFilter, Undecided, UnknownRoute } from '../spring/model.js'
import { describePlace, quote } from '../spring/wording.js'
import { fileOf, type GeneratedFile } from './code.js'
import { pathOfController, type NamedController } from './controllers.js'
import { needsJwt, needsUsers, type PortedChain } from './security.js'
import { codeSpan, fullPlace } from './text.js'

/** A check that denies, and the generated file that has it. */
export interface Unported extends Undecided {
  path: string
}

const INTRODUCTION = `The routes and access rules of the Java application, on Fastify and fastify-servlet.
The manual is in \`node_modules/fastify-servlet/docs\`; start with \`from-java.md\`.

\`\`\`sh
npm install
npm start         # on http://127.0.0.1:3000; PORT and HOST change that
npm run compare   # fails if this lets in anyone whom the Java application does not
\`\`\`

What is left to do is listed below. Each stand-in for Java code comes from \`src/placeholders.ts\`.`

const CHECKS = 'Each denies everyone until it is ported. `compare` runs no check, so it calls them not comparable.'
const USERS = 'Give `users` your accounts. There are none, so nobody can sign in with a password.'
const JWT = "Give `jwt` your issuer's keys and claims. It takes `JWT_SECRET`, or a random secret at each start."
const SCOPES = "A token's scopes have no prefix here: the scope `read` is the authority `read`. " +
  'An authority such as `SCOPE_read` was kept as it is, and no scope matches it until you drop the prefix.'

const NOT_CARRIED_OVER = [
  'Parsers for forms and uploads, validation, views, static files, error pages and CORS.',
  "CSRF settings. A check of the request's origin is on, and needs no tokens.",
  'Security annotations on services, and whatever a handler checks by itself. `compare` does not see those either.'
]

/** Each once, although many rules or mappings may share it. */
export function unportedIn (application: JavaApplication, controllers: readonly NamedController[]): Unported[] {
  const within = (path: string, holders: ReadonlyArray<{ demand: Demand | undefined }>): Unported[] => {
    return holders.flatMap(({ demand }) => undecidedIn(demand)).map((undecided) => ({ ...undecided, path }))
  }
  const all = [
    ...within('src/security.ts', application.chains.flatMap(({ rules }) => rules)),
    ...within('src/servlets.ts', application.servlets),
    ...controllers.flatMap((controller) => within(pathOfController(controller), controller.mappings))
  ]
  return [...new Map(all.map((unported) => [describeUnported(unported), unported])).values()]
}

export function readmeFile (
  application: JavaApplication, chains: readonly PortedChain[], unported: readonly Unported[]
): GeneratedFile {
  const { name, filters, unknownRoutes } = application
  const signInTasks = [
    ...needsUsers(chains) ? [USERS] : [],
    ...needsJwt(chains) ? [JWT] : [],
    ...new Set(chains.flatMap(({ means }) => means.flatMap(({ task }) => task ?? []))),
    ...needsJwt(chains) || JSON.stringify(application).includes('SCOPE_') ? [SCOPES] : []
  ]
  return fileOf(
    'README.md',
    `# ${/^[A-Za-z\d -]+$/.test(name) ? name : codeSpan(name)}`,
    INTRODUCTION,
    section('Sign-in', 'These are in `src/security.ts`.', signInTasks),
    section('Checks', CHECKS, unported.map(describeUnported)),
    section('Filters', 'These are in `src/filters.ts`.', filters.map(describeFilter)),
    section('Routes to add', 'The source does not show their paths.', unknownRoutes.map(describeUnknownRoute)),
    section('Handlers', 'Each answers 501 and names its Java method.', ['Replace every `notImplemented(...)`.']),
    section('Not carried over', 'Look for these in the Java application.', NOT_CARRIED_OVER)
  )
}

function section (title: string, introduction: string, tasks: readonly string[]): string {
  if (tasks.length === 0) return ''
  return [`## ${title}`, '', introduction, '', ...tasks.map((task) => `- [ ] ${task}`)].join('\n')
}

function describeUnported ({ path, undecided, reason, place }: Unported): string {
  const what = `${undecided === 'check' ? '' : 'not understood: '}${codeSpan(quote(reason))}`
  return `${codeSpan(path)}: ${what}, from ${codeSpan(describePlace(place))}`
}

function describeFilter ({ name, decidesAccess }: JavaFilter): string {
  const behaviour = decidesAccess ? 'may turn callers away, so it answers 403' : 'does nothing'
  return `${codeSpan(name)} ${behaviour} until it is ported.`
}

function describeUnknownRoute ({ name, methods, why }: UnknownRoute): string {
  const route = codeSpan([...methods, name].join(' '))
  return `${route}: ${codeSpan(quote(why.reason))}, at ${codeSpan(fullPlace(why.place))}`
}
