import { UNKNOWN_PATH } from '../access-row.js'
import { BlindSpots } from './blind-spots.js'
import type { Comparison, OpenQuestion } from './comparison.js'
import { byRoute, openQuestion } from './ledger.js'
import { methodClassesOf } from './methods.js'
import { samplePaths } from './path-samples.js'
import { requestsFor } from './requests.js'
import { describeNewRoutes, nameOf, routeTest, selectRoutes, type Selection } from './route-lists.js'
import type { Reception, Route, Side } from './side.js'
import { Trial } from './trial.js'

const UNREACHED = 'no request was found that reaches it on both sides'
const TOO_MANY_PATHS = 'the patterns overlap in too many ways, and only some paths were tried'

/** Both must be live, or both tables. */
export function compareSides (old: Side, current: Side): Comparison {
  const sides = [old, current]
  const trial = new Trial(old, current, methodClassesOf(sides))
  const boundaries = sides.flatMap((side) => side.boundaries.map(({ pattern }) => pattern))
  const { samples, isComplete } = samplePaths(sides.flatMap(({ routes }) => routes), boundaries)
  for (const requests of requestsFor(samples, sides, [...trial.classes.keys()])) trial.send(requests)
  trial.weighAddedPaths()
  weighUnreachedRows(trial)

  const [isInOld, isInNew] = [routeTest(old), routeTest(current)]
  const { changes } = trial.ledger
  const gaps = gapsOf(trial, isInNew)
  const questions = [
    ...isComplete ? [] : [openQuestion({ methods: ['ANY'], path: '/**', conditions: '' }, TOO_MANY_PATHS)],
    ...changes.notComparable,
    ...gaps.questions,
    ...unknownRoutesOf(old, 'old'),
    ...unknownRoutesOf(current, 'new')
  ]
  const isListed = (route: Route, method: string): boolean => {
    return !isInNew(route, method) || gaps.has(route, method) || trial.ledger.kindsFor(route, method).size > 0
  }
  return {
    widened: changes.widened,
    notComparable: questions.sort((a, b) => Number(b.mayHaveWidened) - Number(a.mayHaveWidened)),
    httpsDropped: changes.httpsDropped,
    newRoutes: describeNewRoutes(selectRoutes(current, (route, method) => !isInOld(route, method)), trial),
    missingRoutes: selectRoutes(old, (route, method) => !isInNew(route, method)).map(nameOf).sort(byRoute),
    narrowed: changes.narrowed,
    unchanged: isComplete ? countUnchanged(old, isListed) : 0
  }
}

function countUnchanged ({ routes }: Side, isListed: (route: Route, method: string) => boolean): number {
  const isUnchanged = (route: Route): boolean => !route.methods.some((method) => isListed(route, method))
  const isOwnRoute = ({ doubt, methods }: Route): boolean => doubt === undefined && methods.join() !== 'HEAD'
  return routes.filter(isOwnRoute).filter(isUnchanged).length
}

/** Tables can be compared row by row where no request is known. */
function weighUnreachedRows (trial: Trial): void {
  const receptionOf = (side: Side, { key }: Route, method: string): Reception | undefined => {
    const route = side.routes.find((other) => other.key === key && other.methods.includes(method))
    const gate = route && side.gateOf?.(route)
    return route && gate && { route, gate, mayLose: false }
  }
  if (trial.old.gateOf === undefined) return
  for (const route of trial.old.routes) {
    for (const method of route.methods.filter((one) => trial.classes.has(one) && !trial.wasCompared(route, one))) {
      const [from, to] = [trial.old, trial.current].map((side) => receptionOf(side, route, method))
      const [getBefore, getAfter] = [trial.old, trial.current].map((side) => {
        return method === 'HEAD' ? receptionOf(side, route, 'GET')?.gate : undefined
      })
      if (from && to) trial.weigh(from, to, method, { before: from.gate, after: to.gate, getBefore, getAfter })
    }
  }
}

/** The routes of both sides that the requests do not settle. */
function gapsOf (
  trial: Trial, isInNew: (route: Route, method: string) => boolean
): { questions: OpenQuestion[], has: (route: Route, method: string) => boolean } {
  const blindSpots = new BlindSpots(trial.old, trial.current)
  const isTried = (route: Route, method: string): boolean => trial.classes.has(method) && isInNew(route, method)
  const isUnreached = (route: Route, method: string): boolean => {
    // A server need not add a HEAD route for each GET route.
    const tried = method === 'HEAD' && route.methods.includes('GET') ? 'GET' : method
    return isTried(route, method) && !trial.wasCompared(route, tried)
  }
  const isInBlindSpot = (route: Route, method: string): boolean => {
    const isTold = trial.ledger.kindsFor(route, method === 'HEAD' ? 'GET' : method).has('widened')
    return isTried(route, method) && !isUnreached(route, method) && !isTold && blindSpots.within(route) !== undefined
  }
  const withClasses = ({ route, methods }: Selection): Selection => {
    return { route, methods: methods.flatMap((method) => trial.classes.get(method) ?? []) }
  }

  const unreached = selectRoutes(trial.old, isUnreached).map((one) => openQuestion(nameOf(withClasses(one)), UNREACHED))
  const blind = selectRoutes(trial.old, isInBlindSpot).map((one) => {
    const reason = `what guards ${blindSpots.within(one.route)?.source} changed, and a regex cannot be tried in full`
    return { ...openQuestion(nameOf(withClasses(one)), reason), mayHaveWidened: true }
  })
  return {
    questions: [...blind.sort(byRoute), ...unreached.sort(byRoute)],
    has: (route, method) => isUnreached(route, method) || isInBlindSpot(route, method)
  }
}

function unknownRoutesOf ({ unknownRoutes }: Side, side: 'old' | 'new'): OpenQuestion[] {
  return unknownRoutes.map(({ name, methods, reason }) => {
    const route = { methods: methods.length > 0 ? [...methods] : ['ANY'], path: UNKNOWN_PATH, conditions: name }
    return openQuestion(route, `its path is not known on the ${side} side: ${reason}`)
  })
}
