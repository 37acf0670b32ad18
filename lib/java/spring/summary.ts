import { undecidedIn, unknown } from './demands.js'
import type { Demand, JavaApplication, Place, Undecided } from './model.js'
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
  /** Of those that were understood, the paths and conditions are known. Servlets are among them. */
  mappings: Count
  /** Of those that were understood, the paths and the demand are known, and so is that they apply. */
  rules: Count
  /** Of `@PreAuthorize`. Those that were understood need no check. */
  expressions: Count
  unknown: Array<Place & { reason: string }>
}

export function summarize (reading: Reading, application: JavaApplication, security: SecurityOfApplication): Summary {
  const { controllers, servlets, chains, filters, unknownRoutes } = application
  const routes = [...controllers.flatMap(({ mappings }) => mappings), ...servlets]
  const rules = chains.flatMap((chain) => chain.rules)
  const expressions = [...security.methodSecurity.expressions.values()]
  const isSettled = (demand: Demand): boolean => {
    return undecidedIn(demand, 'check').length + undecidedIn(demand, 'unknown').length === 0
  }

  const unknowns: Undecided[] = [
    ...[...rules, ...routes].flatMap(({ demand }) => undecidedIn(demand, 'unknown')),
    ...filters
      .filter(({ decidesAccess }) => decidesAccess)
      .map(({ name, place }) => unknown(`${name} may refuse`, { place, text: name })),
    ...unknownRoutes.map(({ why }) => why)
  ]
  const distinct = new Map(
    unknowns.map(({ place, reason }) => [`${place.file}:${place.line} ${reason}`, { ...place, reason }])
  )
  const isUnknownAt = (place: Place): boolean => {
    return unknowns.some((other) => other.place.file === place.file && other.place.line === place.line)
  }
  const written = security.drafts.flatMap(({ rules, doubt }) => rules.filter(({ impliedBy }) => impliedBy === undefined)
    .map(({ place }) => doubt === undefined && !isUnknownAt(place)))

  return {
    application: application.name,
    securityVersion: security.drafts.some(({ standsAside }) => !standsAside)
      ? (reading.version.describe() ?? null)
      : null,
    javaFiles: reading.index.sources.length,
    brokenFiles: [
      ...reading.index.parsedFiles.flatMap(({ path, brokenAt }) =>
        brokenAt === undefined ? [] : `${path}:${brokenAt}`
      ),
      ...reading.settings.unreadable
    ],
    mappings: { read: routes.length, all: routes.length + unknownRoutes.length },
    rules: { read: written.filter(Boolean).length, all: written.length },
    expressions: { read: expressions.filter(isSettled).length, all: expressions.length },
    unknown: [...distinct.values()]
  }
}
