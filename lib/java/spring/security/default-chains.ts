import { anyPattern } from '../../../common/values.js'
import { unknown, type Written } from '../demands.js'
import type { Undecided } from '../model.js'
import type { Dependency } from '../project/build.js'
import { findIn } from '../project/search.js'
import type { Reading } from '../reading.js'
import { flatten, nameOf } from '../source/values.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { EVERY_REQUEST } from './matchers.js'

const BRINGS_SECURITY = anyPattern(
  /^spring-?boot-starter-(security|(security-)?oauth2-[\w-]+)$/,
  /^(spring-security-config|spring-cloud-starter-(security|oauth2))$/
)
const MAY_BRING_SECURITY = /secur|(?<![a-z])auth|keycloak|okta|oauth|(?<![a-z])(sso|cas)(?![a-z])/
const USES_SECURITY = /\borg\.springframework\.security\.(?!crypto)/

const NO_CHAIN: DraftChain = {
  ...emptyDraft('no Spring Security chain', { place: { file: '', line: 0 }, text: '' }),
  standsAside: true
}

/** One that takes every request, and of which nothing is known. */
export function unseenChain (doubt: Undecided): DraftChain {
  return { ...emptyDraft('rules that are not read', { place: doubt.place, text: doubt.original }), doubt }
}

/** What takes the requests that the declared chains leave. */
export function lastChains (reading: Reading, declared: readonly DraftChain[]): DraftChain[] {
  const [first] = declared
  if (first === undefined) return [defaultChain(reading)]
  if (declared.some(({ reaches }) => reaches === undefined)) return []
  // Boot 1 adds its own chain behind an application's, and later ones do so when the application's turn out absent.
  const isBoot1 = reading.candidate.main !== undefined && reading.version.isAtLeast(500) === false
  const mayAddOwn = isBoot1 ? enabling(reading) === undefined : declared.every(({ mayBeAbsent }) => mayBeAbsent)
  return [mayAddOwn ? unseenChain(unknown("whether Spring's default chain takes the other paths", first)) : NO_CHAIN]
}

function enabling ({ beans, annotations }: Reading): { written: Written, doubt: Undecided | undefined } | undefined {
  for (const { type, doubt } of beans) {
    const written = annotations.find(type, 'EnableWebSecurity')
    if (written !== undefined) return { written, doubt }
  }
  return undefined
}

function defaultChain (reading: Reading): DraftChain {
  const { dependencies, candidate, index } = reading
  const enabled = enabling(reading)
  if (enabled !== undefined) return signedInOnly("Spring Security's default", enabled.written, enabled.doubt)

  const starters = dependencies.filter(({ name }) => BRINGS_SECURITY.test(name))
  const [starter] = starters
  if (starter !== undefined && candidate.main !== undefined) {
    const mayBeOff = starters.some(({ isDoubtful }) => isDoubtful) || mayTurnOffDefault(reading)
    const doubt = mayBeOff ? unknown("whether Spring Boot's default security is on", writtenOf(starter)) : undefined
    return signedInOnly("Spring Boot's default", writtenOf(starter), doubt)
  }

  const foreign = dependencies.filter(({ name }) => !candidate.modules.some((module) => module.name === name))
  const suspect = foreign.find(({ name }) => MAY_BRING_SECURITY.test(name) && /starter|config|web/.test(name))
  const sign = findIn(index.sources, USES_SECURITY) ?? (suspect && writtenOf(suspect))
  return sign === undefined ? NO_CHAIN : unseenChain(unknown('security whose rules are not in the source', sign))
}

function writtenOf ({ place, name }: Dependency): Written {
  return { place, text: name }
}

function mayTurnOffDefault ({ beans, annotations, settings, version }: Reading): boolean {
  const excluded = beans
    .flatMap(({ type }) => annotations.find(type, 'SpringBootApplication', 'EnableAutoConfiguration') ?? [])
    .flatMap((annotation) => flatten([annotation.get('exclude'), annotation.get('excludeName')]))
    .map((value) => typeof value === 'string' ? value : nameOf(value))
  const names = [...excluded, ...settings.candidates('spring.autoconfigure.exclude')].join()
  const keysOfBoot1 = version.isAtLeast(500) === true ? [] : ['basic.enabled', 'basic.path', 'ignored']
  const isSet = (key: string): boolean => settings.candidates(`security.${key}`).some((value) => value !== undefined)
  return /Security\w*AutoConfiguration/.test(names) || keysOfBoot1.some(isSet)
}

function signedInOnly (name: string, written: Written, doubt: Undecided | undefined): DraftChain {
  const { place, text } = written
  return {
    ...emptyDraft(name, written),
    rules: [{ place, text, reaches: [EVERY_REQUEST], asking: () => 'authenticated', impliedBy: name }],
    signIns: [{ kind: 'form', page: undefined, action: undefined }, { kind: 'basic' }],
    doubt
  }
}
