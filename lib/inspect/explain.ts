import type { User } from '../identity/users.js'
import type { Context } from '../request/context.js'
import { dryRun, type Inquiry } from './dry-run.js'
import { gatherFacts, tellSteps, type Facts } from './story.js'
import { judge, type Verdict } from './verdict.js'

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

export function explain (asked: Context, inquiry: Inquiry): Explanation {
  const run = dryRun(asked, inquiry)
  const facts = gatherFacts(run, inquiry)
  const verdict = judge(run, inquiry)
  const steps = [...tellSteps(run, facts, verdict)]

  const heading = `${inquiry.method} ${run.routing.sent} as ${inquiry.user?.name ?? 'anonymous'}`
  const numbered = steps.map((step, position) => `${position + 1}. ${step}`)
  const text = [heading, ...numbered].join('\n')
  const printing = { value: () => text }
  return Object.defineProperties({ ...verdict, ...facts, steps }, { toString: printing, [kInspect]: printing })
}
