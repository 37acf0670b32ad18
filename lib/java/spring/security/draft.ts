import type { Written } from '../demands.js'
import type { SignIn, Undecided } from '../model.js'
import type { Asking } from './managers.js'
import type { Reach } from './matchers.js'

export interface DraftRule extends Written {
  reaches: Reach[]
  asking: Asking
  /** Why the rule may not be there. */
  doubt?: Undecided | undefined
  impliedBy?: string
  requireHttps?: boolean
  /** What it asks for is not in the source. */
  isUnresolved?: boolean
  /** It opens its path for one query only, and leaves the others to the next rule. */
  fallsThrough?: boolean
}

/** What a filter in front of the handlers means for the callers that the rules let pass. */
export interface Obstacle {
  why: Undecided
  /** A filter that signs callers in may refuse only those who bring no credentials. */
  stops: 'anyone' | 'anonymous'
}

/** A request that Spring's own filter answers, such as the post of a sign-in form. No `methods` stands for all. */
export interface Answered extends Written {
  path: string
  methods: string[]
}

/** A chain as the source has it, before its patterns and roles are put in our terms. */
export interface DraftChain extends Written {
  name: string
  /** Chains of one order and one `source` are tried as they are written. */
  order: number | undefined
  source: string
  /** Undefined for every request. */
  reaches: Reach[] | undefined
  /** `interceptor` is `authorizeRequests()`, and `manager` is `authorizeHttpRequests()`. */
  engine: 'interceptor' | 'manager' | undefined
  isXml?: boolean
  /** Those of `formLogin().permitAll()` and its like, which come first. */
  permitted: DraftRule[]
  rules: DraftRule[]
  /** Whether its own expression handler has the role hierarchy. Undefined if it has none of its own. */
  handlerHasHierarchy: boolean | undefined
  /** Why none of its rules can be relied on. */
  doubt: Undecided | undefined
  /** Under a profile or a condition. */
  mayBeAbsent?: boolean
  /** It leaves some of its requests to later chains, and another draft before it says which. */
  isPartial?: boolean
  obstacles: Obstacle[]
  signIns: SignIn[]
  answered: Answered[]
  isStateless: boolean
  hasAnonymous: boolean
  /** As for `ignoring()`. */
  standsAside: boolean
}

export function emptyDraft (name: string, { place, text }: Written): DraftChain {
  return {
    name,
    place,
    text,
    order: undefined,
    source: place.file,
    reaches: undefined,
    engine: undefined,
    permitted: [],
    rules: [],
    handlerHasHierarchy: undefined,
    doubt: undefined,
    obstacles: [],
    signIns: [],
    answered: [],
    isStateless: false,
    hasAnonymous: true,
    standsAside: false
  }
}

/** `absence` says why the application may not have the chain. */
export function inDoubt (chain: DraftChain, absence: Undecided | undefined): DraftChain {
  if (absence === undefined) return chain
  return { ...chain, doubt: { ...absence, reason: `a chain ${absence.reason}` }, mayBeAbsent: true }
}
