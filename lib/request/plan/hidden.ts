import type { Endpoint } from '../../mapping/endpoint.js'
import { fold, isWithin, type RequestPath } from '../../paths/request-path.js'
import type { Declarations } from './plan.js'

const HIDDEN = /^\/(web|meta)-inf(\/|$)/i
const PART_OF_HIDDEN = /-inf/i

/** A quick test, which is true for every hidden path and few others. */
export function mayBeHidden ({ key }: RequestPath): boolean {
  return PART_OF_HIDDEN.test(key)
}

/** Whether any reading is under /WEB-INF or /META-INF, of the context or of the endpoint's plugin. */
export function isHidden (
  { mounts }: Declarations, readings: readonly RequestPath[], endpoint: Endpoint | undefined
): boolean {
  if (!readings.some(mayBeHidden)) return false
  const bases = [mounts.base, endpoint?.mount.baseInContext ?? mounts.base].map((base) => fold(base, mounts.leniency))
  return readings.some(({ key }) => bases.some((base) => isWithin(key, base) && HIDDEN.test(key.slice(base.length))))
}
