import { undecidedIn, unknown } from './demands.js'
import type { JavaApplication, Place, Undecided } from './model.js'
import type { Reading } from './reading.js'
import type { SecurityOfApplication } from './security/security.js'

/** `read` of `all` were understood. */
interface Count {
  read: number
  all: number
}

/** What was and was not understood. */
export interface Summary {
  application: string
  /** That of Spring Security. Null if the source does not tell. */
  securityVersion: string | null
  javaFiles: number
  /** Those that were needed, and that do not parse. */
  brokenFiles: string[]
  /** Those whose paths and conditions are known. Servlets are among them. */
  mappings: Count
  /** Those whose paths and demand are known. `uncertain` of them may not apply, and so give `unknown`. */
  rules: Count & { uncertain: number }
  /** Of `@PreAuthorize`, those that need no check. */
  expressions: Count
  unknown: Array<Place & { reason: string }>
}

export function summarize (reading: Reading, application: JavaApplication, security: SecurityOfApplication): Summary {
  const { index, settings, version, malformedXml } = reading
  const { controllers, servlets, unknownRoutes } = application
  const routes = controllers.reduce((sum, { mappings }) => sum + mappings.length, servlets.length)
  const expressions = [...security.methodSecurity.expressions.values()]
  const settled = expressions.filter((demand) => undecidedIn(demand).length === 0)
  const hasSecurity = security.drafts.some(({ standsAside }) => !standsAside)
  const broken = index.brokenFiles
  return {
    application: application.name,
    securityVersion: (hasSecurity ? version.describe() : undefined) ?? null,
    javaFiles: index.sources.length,
    brokenFiles: [
      ...broken.map(({ path, brokenAt }) => `${path}:${brokenAt}`),
      ...malformedXml.map(({ path }) => path),
      ...settings.unreadable
    ],
    mappings: { read: routes, all: routes + unknownRoutes.length },
    rules: countRules(security),
    expressions: { read: settled.length, all: expressions.length },
    unknown: unknownsOf(application)
  }
}

function countRules ({ drafts }: SecurityOfApplication): Summary['rules'] {
  const written = drafts.flatMap((chain) => chain.rules.map((rule) => ({ ...rule, doubt: rule.doubt ?? chain.doubt })))
    .filter(({ impliedBy }) => impliedBy === undefined)
  const read = written.filter(
    ({ isUnresolved, reaches }) => isUnresolved !== true && reaches.every(({ doubt }) => !doubt)
  )
  return { read: read.length, all: written.length, uncertain: read.filter(({ doubt }) => doubt !== undefined).length }
}

function unknownsOf ({ controllers, servlets, chains, filters, unknownRoutes }: JavaApplication): Summary['unknown'] {
  const asking = [
    ...chains.flatMap(({ rules }) => rules),
    ...controllers.flatMap(({ mappings }) => mappings),
    ...servlets
  ]
  const deciding = filters.filter(({ decidesAccess }) => decidesAccess)
  const all: Undecided[] = [
    ...asking.flatMap(({ demand }) => undecidedIn(demand, 'unknown')),
    ...deciding.map(({ name, place }) => unknown(`${name} may refuse`, { place, text: name })),
    ...unknownRoutes.map(({ why }) => why)
  ]
  const byKey = new Map(all.map(({ place, reason }) => [`${place.file}:${place.line} ${reason}`, { ...place, reason }]))
  return [...byKey.values()]
}
