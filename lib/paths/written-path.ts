import { InvalidArgument } from '../common/errors.js'

const NOT_FOR_A_URL = /[^\w!#$%&()*+,./:;=?@[\]~-]+|%(?![0-9A-Fa-f]{2})/gu
const DOT_SEGMENT = /\/(\.|%2e){1,2}(?=[/;]|$)/i

/**
 * A path of the application's, with any query and fragment, as it may stand in a redirect or a link. Escapes stay as
 * they are. `subject` names the caller, since the path itself may hold a user's text.
 */
export function asLocalUrl (subject: string, path: unknown): string {
  if (typeof path !== 'string' || !path.startsWith('/') || path.startsWith('//')) {
    throw new InvalidArgument(`${subject}: the path must start with one '/'`)
  }
  if (DOT_SEGMENT.test(path.replace(/[?#].*/s, ''))) {
    throw new InvalidArgument(`${subject}: the path holds a dot segment, which could lead out of the context`)
  }
  return path.replace(NOT_FOR_A_URL, percentEncode)
}

export function percentEncode (text: string): string {
  return Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&')
}
