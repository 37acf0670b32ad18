import { listOf } from '../../../common/declaration.js'
import { enumerate } from '../../../common/wording.js'
import type { JavaChain, JavaRule } from '../model.js'
import { advise, type Reading } from '../reading.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'

const NOTE =
  "Before Spring 6 a handler also serves its path with '/' after it. A row is for the path as it is mapped. " +
  'The audit lists those that a slash gets past their rule.'
const FIX = 'Use mvcMatchers, or name that path too'

/** Until Spring 6 the mapping `/a` serves `/a/` too, which the Ant pattern `/a` of a rule does not take. */
export function adviseOnTrailingSlashes (reading: Reading, chains: readonly JavaChain[], translator: Translator): void {
  if (reading.version.isAtLeast(600) !== false) return
  const isExposed = (path: string): boolean => {
    return !/(\*\*|\/)$/.test(path) && translator.isMapped(path) && !translator.takesSlash(path)
  }
  for (const { rules } of chains) {
    for (const rule of rules.filter(({ impliedBy }) => impliedBy === undefined)) {
      const bypassed = listOf(rule.path).filter(isExposed)
        .filter((path) => ruleFor(rules, path, rule) === rule)
        .map((path) => `${path}/`)
        .filter((path) => strictnessOf(ruleFor(rules, path, rule)) < strictnessOf(rule))
      if (bypassed.length === 0) continue
      const message = `a request for ${enumerate(bypassed, 3)} gets to the handler past this rule`
      advise(reading, 'TRAILING_SLASH', { place: rule.place, text: '' }, message, FIX)
      reading.notes.add(NOTE)
    }
  }
}

function ruleFor (rules: readonly JavaRule[], path: string, { method: [method] = [] }: JavaRule): JavaRule | undefined {
  const pattern = compile(path)
  const takesPath = (written: string): boolean => {
    const outer = compile(written)
    return outer !== undefined && pattern !== undefined && RELATIONS.covers(outer, pattern)
  }
  return rules.find((rule) => (rule.method?.includes(method ?? '') ?? true) && listOf(rule.path).some(takesPath))
}

/** Open to all, to any user, or to fewer. */
function strictnessOf (rule: JavaRule | undefined): number {
  return rule === undefined || rule.demand === 'permitAll' ? 0 : rule.demand === 'authenticated' ? 1 : 2
}
