import type { Finding } from '../../inspect/finding.js'
import { WRITTEN_BY_HAND, type Origin } from '../../inspect/origin.js'
import { nameOfRule } from './declarations.js'
import { undecidedIn } from './demands.js'
import type { JavaProject } from './project.js'

const PREFIX = 'FST_SERVLET_AUDIT_'
/** They rest on knowing every route, or on how our router and not Spring's chooses. */
const NOT_FOR_JAVA = ['UNUSED_RULE', 'UNUSED_FILTER', 'CLOSED_PERMIT_ALL', 'NO_CHAIN'].map((kind) => PREFIX + kind)

/** What inspection must know of a project beyond its declarations. */
export function originOf ({ application, advice, answeredPaths }: JavaProject): Origin {
  const { chains, contextPath } = application
  const isUnsure = ({ demand }: typeof chains[number]['rules'][number]): boolean => {
    return undecidedIn(demand, 'unknown').some(({ reason }) => !reason.startsWith('the filter '))
  }
  const notWritten = [
    ...chains.flatMap(({ rules }) =>
      rules.filter((rule) => rule.impliedBy !== undefined || isUnsure(rule)).map(nameOfRule)
    ),
    ...chains.flatMap(({ rules: [first], place }, position) => {
      return place === undefined || (first?.impliedBy !== undefined && isUnsure(first))
        ? [`chain ${position + 1}`]
        : []
    })
  ]
  const isWritten = (declaration: string): boolean => {
    return !notWritten.some((name) => declaration === name || declaration.startsWith(`${name} `))
  }
  const review = (found: Finding): Finding | undefined => {
    return NOT_FOR_JAVA.includes(found.code) || !found.declarations.every(isWritten) ? undefined : found
  }
  return {
    ...WRITTEN_BY_HAND,
    review,
    advice,
    unseenRoutes: {
      reason: 'no handler in the source takes it, and a library or a static file may',
      ahead: answeredPaths.map((path) => contextPath + path)
    }
  }
}
