import { MissingPeer, withCause } from './errors.js'
import { isRecord } from './values.js'

/** What to throw when loading an optional package has failed. */
export function peerError (feature: string, name: string, error: unknown): unknown {
  const isMissing = isRecord(error) && (error.code === 'ERR_MODULE_NOT_FOUND' || error.code === 'MODULE_NOT_FOUND')
  return isMissing ? withCause(new MissingPeer(feature, name), error) : error
}
