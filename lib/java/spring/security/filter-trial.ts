import type { Interpreter } from '../source/interpreter.js'
import { UNKNOWN, type Model, type Site, type Value } from '../source/values.js'

/** Runs a filter or an interceptor on its three arguments. */
export type FilterRun = (args: Value[]) => Value

export interface Trial {
  /** Outside a catch block, as is `mayThrow`. */
  mayAnswer: boolean
  mayThrow: boolean
  /** It hands the request on whatever happens. */
  alwaysPasses: boolean
  /** It hands the request on in its main course, or on each of several ways. */
  passes: boolean
}

const ANSWERS = /^(sendError|sendRedirect|setStatus|getWriter|getOutputStream)$/
const HANDS_ON = /^(doFilter|preHandle)/

/** Follows a filter through a request whose headers, parameters and cookies are all `credential`. */
export function tryFilter (interpreter: Interpreter, run: FilterRun, credential: Value): Trial {
  const refusals: Site[] = []
  const passes: Site[] = []
  const note = (sites: Site[], site: Site): Value => {
    if (site.doubt?.isInCatch !== true) sites.push(site)
    return UNKNOWN
  }
  const request = model((name) => /^get(Header|Parameter|Cookies)$/.test(name) ? credential : UNKNOWN)
  const response = model(
    (name, _, site) => ANSWERS.test(name) ? note(refusals, site) : UNKNOWN,
    (site) => note(HANDS_ON.test(site.text) ? passes : refusals, site))
  // What it throws once the handler has run turns nobody away.
  let mayThrowFirst: boolean | undefined
  const chain = model((_name, _args, site) => {
    if (site.doubt === undefined) mayThrowFirst ??= interpreter.mayHaveThrown
    return note(passes, site)
  })

  interpreter.mayHaveThrown = false
  const { defaults } = interpreter
  interpreter.defaults = 'hidden'
  const result = run([request, response, chain])
  interpreter.defaults = defaults
  const alwaysPasses = result === true || passes.some(({ doubt }) => doubt === undefined)
  return {
    mayAnswer: refusals.length > 0,
    mayThrow: mayThrowFirst ?? interpreter.mayHaveThrown,
    alwaysPasses,
    passes: alwaysPasses || passes.length > 1
  }
}

function model (call: Model['call'], escape: Model['escape'] = () => {}): Model {
  return { kind: 'model', call, escape }
}
