import type { Guard } from '../../authorization/decide.js'
import type { UrlRule } from '../../authorization/rules.js'
import type { Filters, MappedFilter } from '../../filters/filters.js'
import type { Interceptor, Interceptors } from '../../filters/interceptors.js'
import type { Endpoint } from '../../mapping/endpoint.js'
import type { Mounts } from '../../mapping/mounts.js'
import type { Pattern } from '../../paths/pattern.js'
import type { Chain } from '../../security/chain.js'
import type { Security } from '../../security/security.js'
import type { Readings } from './readings.js'

/** The part of a context that plans are made from. */
export interface Declarations {
  readonly mounts: Mounts
  readonly filters: Filters
  readonly interceptors: Interceptors
  readonly security: Security
  readonly allowEncodedSlash: boolean
  readonly rawPaths: readonly Pattern[]
}

/** What will happen to a request, as far as that can be told without knowing the caller. Requests may share one. */
export interface Plan {
  /** Undefined in a settled plan, whose requests have only their own path. */
  readonly readings: Readings | undefined
  /** The mapping whose handler will run. */
  readonly endpoint: Endpoint | undefined
  readonly filters: readonly MappedFilter[]
  readonly interceptors: readonly Interceptor[]
  readonly chain: Chain | undefined
  /** Those of all readings. The CSRF check of each applies. */
  readonly chains: readonly Chain[]
  readonly rules: readonly UrlRule[]
  /** All must allow: the rules, `defaultAuth` where there is none, and the route's `auth`. */
  readonly guards: readonly Guard[]
  /** Under /WEB-INF or /META-INF. */
  readonly hidden: boolean
  /** Whether `defaultAuth` applies where no rule does. */
  readonly needsDefault: boolean
  readonly needsHttps: boolean
  /** Whether every guard lets everyone pass, so that credentials which fail do not matter. */
  readonly isOpenToAll: boolean
  /** Whether an authenticator serves it. */
  readonly isOpenRoute: boolean
  /** Whether the route is to see the URL as it was sent. */
  readonly isRaw: boolean
  readonly touchesSession: boolean
}

/** The plan for one path. */
export interface PathPlan extends Plan {
  readonly readings: Readings
}

/** An answer that comes before any filter or authentication. */
export type EarlyAnswer =
  | { status: 400, problem: string }
  | { status: 404, problem: string }
  | { status: 302, location: string }
