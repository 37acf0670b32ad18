import type { User } from '../identity/users.js'
import { encodePath, originOf } from '../paths/canonical-path.js'
import type { Context } from '../request/context.js'
import { dryRun, type DryRun, type Inquiry } from './dry-run.js'
import { WRITTEN_BY_HAND, type Origin } from './origin.js'
import { gatherFacts, tellSteps, type Facts } from './story.js'
import { judge, leftUnknown, type Judgement, type Verdict } from './verdict.js'

/** The request to explain. */
export interface ExplainRequest {
  /** Default: GET. */
  method?: string
  /**
   * From the server's root, with any query, as it is after `rewriteUrl`.
   * Start it with `https://host` for a request over HTTPS.
   */
  url: string
  /** For conditions, constraints and the CSRF check. Credentials among them are not looked at. */
  headers?: Readonly<Record<string, string>>
  /** A user, or a name to look up in `users`. Default: anonymous. */
  as?: User | string | null
}

/** What `explain` gives. As a string, and in `console.log`, it is a numbered story. */
export interface Explanation extends Verdict, Facts {
  /** The story, a line a step. */
  steps: string[]
  toString (): string
}

const kInspect = Symbol.for('nodejs.util.inspect.custom')

export function explain (asked: Context, inquiry: Inquiry, origin: Origin = WRITTEN_BY_HAND): Explanation {
  const run = dryRun(asked, inquiry)
  const facts = gatherFacts(run, inquiry)
  const judgement = amongUnseenRoutes(run, judgeAmongFiles(run, inquiry, origin.unseenWelcomeFiles), origin)
  const steps = tellSteps(run, facts, judgement)
  const verdict = { allowed: judgement.allowed, status: judgement.status, reason: judgement.reason }

  const heading = `${inquiry.method} ${run.routing.sent} as ${inquiry.user?.name ?? 'anonymous'}`
  const numbered = steps.map((step, position) => `${position + 1}. ${step}`)
  const text = [heading, ...numbered].join('\n')
  const printing = { value: () => text }
  return Object.defineProperties({ ...verdict, ...facts, steps }, { toString: printing, [kInspect]: printing })
}

/** A directory is guarded as its welcome file, so a file that may or may not exist can leave the verdict open. */
function judgeAmongFiles (run: DryRun, inquiry: Inquiry, welcomeFiles: readonly string[]): Judgement {
  const own = judge(run, inquiry)
  if (run.kind !== 'planned') return own
  const { directory, path, match } = run.routing
  const isLeftToFiles = match?.endpoint.kind === 'servlet' && match.endpoint.match === 'DEFAULT'
  if (directory === undefined && !(isLeftToFiles && path.text.endsWith('/'))) return own

  const origin = originOf(inquiry.url)
  for (const name of welcomeFiles) {
    const file = encodePath((directory ?? path).text + name)
    const ofFile = { ...inquiry, url: origin + file }
    const { allowed, status, reason } = judge(dryRun(run.context, ofFile), ofFile)
    if (allowed === own.allowed && status === own.status) continue
    return leftUnknown(`it depends on whether the file ${file} exists. If so, ${reason}. If not, ${own.reason}`)
  }
  return own
}

function amongUnseenRoutes (run: DryRun, own: Judgement, { unseenRoutes }: Origin): Judgement {
  if (unseenRoutes === undefined || run.kind !== 'planned' || run.plan.endpoint !== undefined) return own
  if (unseenRoutes.ahead.includes(run.routing.path.text)) {
    return leftUnknown('a filter for signing in or out may answer it')
  }
  return own.status === 404 ? leftUnknown(`no rule refuses it, but ${unseenRoutes.reason}`) : own
}
