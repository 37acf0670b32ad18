import { listOf } from '../../../common/declaration.js'
import { enumerate } from '../../../common/wording.js'
import type { JavaChain, JavaRule } from '../model.js'
import { advise, type Reading } from '../reading.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'

/** Until Spring 6 the mapping `/a` serves `/a/` too, which the Ant pattern `/a` of a rule does not take. */
export function adviseOnTrailingSlashes (reading: Reading, chains: readonly JavaChain[], translator: Translator): void {
  if (reading.version.isAtLeast(600) !== false) return
  for (const { rules } of chains) {
    for (const rule of rules.filter((rule) => rule.impliedBy === undefined && strictnessOf(rule) > 0)) {
      const paths = listOf(rule.path).filter((path) => !/(\*\*|\/)$/.test(path) && translator.isMapped(path))
      const bypassed = paths.filter((path) => {
        const isInForce = ruleFor(rules, path, rule) === rule
        return isInForce && !translator.takesSlash(path) && strictnessOf(ruleFor(rules, `${path}/`, rule)) < strictnessOf(rule)
      })
      if (bypassed.length === 0) continue
      const message = `${enumerate(bypassed.map((path) => `${path}/`), 3)} gets to the handler past this rule`
      advise(reading, 'TRAILING_SLASH', { place: rule.place, text: '' }, message, 'Use mvcMatchers, or name that path too')
      reading.notes.add("Before Spring 6 a handler also serves its path with '/' after it. The rows are for the path " +
        'as it is mapped, and the audit lists those that a slash gets past their rule.')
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
