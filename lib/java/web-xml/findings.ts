import { appendTo } from '../../common/values.js'
import { enumerate } from '../../common/wording.js'
import type { Rule } from '../../authorization/rules.js'
import type { Filter } from '../../filters/filters.js'
import { finding, type Finding } from '../../inspect/finding.js'
import type { Origin } from '../../inspect/origin.js'
import {
  departsOnHead, describeConstraints, namesMethod, OTHER_METHODS, type ByPattern, type Constraint
} from './constraints.js'
import type { Element } from './element.js'
import { parsePattern } from './patterns.js'
import { FOR_UNCOVERED } from './rules.js'

const UNUSED = /_UNUSED_(RULE|FILTER)$/
const SHADOWED = /_SHADOWED_RULE$/
const UNREACHABLE = /_UNREACHABLE_MAPPING$/

/** In Tomcat, files, JSPs and annotated servlets stand behind every path, so nothing of a descriptor's is unused. */
export function reviewFor (rules: readonly Rule[], filters: readonly Filter[]): Origin['review'] {
  const own = new Set([...rules.map(({ name }) => name), ...filters.map(({ name }) => `filter '${name}'`)])
  return (found) => {
    const [subject = '', rival = ''] = found.declarations
    // A servlet that loses one of its patterns to another of its own loses no request.
    if (UNREACHABLE.test(found.code) && nameIn(subject) === nameIn(rival)) return undefined
    if (!own.has(subject) && !own.has(nameIn(subject))) return found
    if (UNUSED.test(found.code) || subject.startsWith(FOR_UNCOVERED)) return undefined
    if (!SHADOWED.test(found.code)) return found
    const fix = "In any order, a constraint on a prefix beats one on an extension or on '/'. " +
      'Name its paths by a longer prefix, or exactly'
    return { ...found, fix }
  }
}

/** A label is a name, then any chain, then patterns. */
function nameIn (label: string): string {
  return label.replace(/( of chain \d+)? \([^]*/, '')
}

export function falseWildcard ({ text, line }: Element): Finding {
  const found = finding('FALSE_WILDCARD', {
    declarations: [`the url-pattern at line ${line}`],
    message: `Tomcat sees no wildcard in '${text}' at line ${line}, so it guards or maps none of the paths it suggests`,
    fix: "End a prefix in '/*', or name one extension, as in '*.gz'. fromWebXml() refuses the pattern as it is"
  })
  return { ...found, advice: true }
}

/** What Tomcat logs at start-up. Patterns with the same gap share a finding. */
export function uncoveredMethods (byPattern: ByPattern): Finding[] {
  const kinds = [...byPattern.keys()].map((pattern) => parsePattern(pattern).match)
  const hasFallback = kinds.includes('EXTENSION') || kinds.includes('DEFAULT')
  const byGap = new Map<string, Array<{ pattern: string, constraints: Constraint[] }>>()
  for (const [pattern, constraints] of byPattern) {
    const fate = hasFallback && pattern.endsWith('/*') ? 'to a weaker pattern, or open' : 'open'
    const gap = describeGap(constraints, fate)
    if (gap !== undefined) appendTo(byGap, `${describeConstraints(constraints)} ${gap}`, { pattern, constraints })
  }

  return [...byGap].map(([gap, places]) => {
    const found = finding('UNCOVERED_METHODS', {
      declarations: [describeConstraints(places.flatMap(({ constraints }) => constraints))],
      message: `at ${enumerate(places.map(({ pattern }) => `'${pattern}'`))}, ${gap}`,
      fix: 'Add a constraint that says who may use the rest. <deny-uncovered-http-methods/> would close it to everyone'
    })
    return { ...found, advice: true }
  })
}

function describeGap (constraints: Constraint[], fate: string): string | undefined {
  const isCovered = (method: string): boolean => constraints.some((constraint) => namesMethod(constraint, method))
  const named = [...new Set(constraints.flatMap(({ methods, omitted }) => [...methods, ...omitted]))]
  if (!isCovered(OTHER_METHODS)) {
    const head = departsOnHead(constraints) && !isCovered('HEAD') ? ' (in Tomcat HEAD too, which GET covers here)' : ''
    return `covers only ${enumerate(named)}, and leaves all other methods ${fate}${head}`
  }
  const uncovered = named.filter((method) => !isCovered(method))
  return uncovered.length === 0 ? undefined : `does not cover ${enumerate(uncovered)}, and so leaves that ${fate}`
}
