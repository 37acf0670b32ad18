import type { Finding } from './finding.js'

/** On options that were read from a Java application's files. A symbol, so that it outlives `{ ...options }`. */
export const kOrigin = Symbol('fastify-servlet.origin')

/** What the reader of those files knows beyond the declarations that it made. */
export interface Origin {
  /** Puts a finding in the files' own terms, or drops one that does not hold for them. */
  review: (found: Finding) => Finding | undefined
  advice: readonly Finding[]
  /** Those that may exist, when nobody can say which files the application has. */
  unseenWelcomeFiles: readonly string[]
  /**
   * There if the application may have routes beyond those that were read. `ahead` has paths that come before any rule.
   */
  unseenRoutes?: { reason: string, ahead: readonly string[] }
}

export interface WithOrigin {
  [kOrigin]?: Origin
}

export const WRITTEN_BY_HAND: Origin = { review: (found) => found, advice: [], unseenWelcomeFiles: [] }
