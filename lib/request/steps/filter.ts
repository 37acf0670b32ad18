import type { Stage } from '../../filters/filters.js'
import type { Exchange } from '../exchange.js'
import type { Outgoing } from '../outgoing.js'
import type { Flow, Step } from '../step-runner.js'

/** The rest of the request runs inside the last filter's `next()`. */
export function runFilters (stage: Stage): Step<Exchange> {
  return ({ filterChain }, resume) => {
    if (filterChain?.hasFiltersAt(stage) !== true) return 'next'
    filterChain.run(stage, resume)
    return 'stop'
  }
}

export function unwindFilters (outgoing: Outgoing, resume: (outgoing: Outgoing) => void): Flow {
  const { filterChain } = outgoing.exchange
  if (filterChain?.needsUnwinding !== true) {
    filterChain?.releaseAll()
    return 'next'
  }

  outgoing.hold()
  filterChain.unwind((failure) => {
    if (failure !== undefined) outgoing.fail(failure)
    else if (outgoing.afterWaiting() === 'next') resume(outgoing)
  })
  return 'stop'
}
