import type { Pattern } from '../../../paths/pattern.js'
import { leavesOfDemand, unknown } from '../demands.js'
import type { Demand, JavaMapping, Undecided } from '../model.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'
import type { DraftChain } from './draft.js'
import { EVERY_REQUEST, type Reach } from './matchers.js'

/**
 * Where Spring Security stands aside there is not even an anonymous user, and an annotation may then refuse everyone.
 * A chain that knows nobody says so for an annotation that needs a user. This is for the other cases.
 */
export function doubtWithoutCaller (
  mapping: JavaMapping, asked: Demand, drafts: readonly DraftChain[], translator: Translator
): Undecided | undefined {
  const admitsAnonymous = leavesOfDemand(asked).some((leaf) => leaf === 'permitAll' || leaf === 'anonymous')
  const methods = mapping.methods.length > 0 ? mapping.methods : ['GET', 'POST', 'PUT', 'PATCH', 'DELETE']
  const patternsOf = (reaches: Reach[]): Pattern[] => {
    return reaches.flatMap((reach) => translator.translate(reach).paths).flatMap((path) => compile(path) ?? [])
  }
  let left = mapping.paths.flatMap((path) => compile(path) ?? [])
  for (const draft of drafts) {
    const { reaches = [EVERY_REQUEST], standsAside, hasAnonymous } = draft
    const ofAnyMethod = patternsOf(reaches.filter(({ method }) => method === undefined))
    const ofMethod = patternsOf(reaches.filter(({ method = '' }) => methods.includes(method)))
    const risky = [
      ...(standsAside ? ofMethod : []),
      ...(admitsAnonymous && (standsAside || !hasAnonymous) ? ofAnyMethod : [])
    ]
    if (risky.some((pattern) => left.some((path) => RELATIONS.mayOverlap(pattern, path)))) {
      return unknown('an annotation where Spring Security knows no caller', {
        place: mapping.place,
        text: mapping.name
      })
    }
    left = left.filter((path) => !ofAnyMethod.some((pattern) => RELATIONS.covers(pattern, path)))
  }
  return undefined
}
