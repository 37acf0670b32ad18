import { parseLogic, type Logic } from '../logic.js'

/** For an expression of profiles, such as `prod & !(eu | us)`. */
export function holdsFor (expression: string, active: readonly string[]): boolean {
  const holds = (logic: Logic): boolean => {
    if (logic.kind === 'and') return logic.members.every(holds)
    if (logic.kind === 'or') return logic.members.some(holds)
    return logic.kind === 'not' ? !holds(logic.member) : active.includes(logic.text)
  }
  return holds(parseLogic(expression, { and: /&/y, or: /\|/y, not: /^!/ }))
}
