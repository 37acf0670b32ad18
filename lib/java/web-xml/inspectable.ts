import { NotConfigured } from '../../common/errors.js'
import type { ServletOptions } from '../../options.js'
import { readDescriptor } from './descriptor.js'

function unavailable (): never {
  throw new NotConfigured('Serving a web.xml', 'its handlers. Use fromWebXml()')
}

/** For the command line, which reasons about a descriptor and runs none of it. */
export function inspectableOptions (source: Uint8Array, warn: (message: string) => void): ServletOptions {
  const { options, warnings } = readDescriptor(source, {
    servlet: () => unavailable,
    filter: () => unavailable,
    authenticator (method) {
      if (['', 'NONE', 'BASIC', 'FORM'].includes(method)) return undefined
      warn(`web.xml: ${method} authentication is not built in, so fromWebXml() will need an authenticator for it`)
      return { name: method.toLowerCase(), authenticate: unavailable }
    }
  })
  for (const { message } of warnings) warn(message)
  return { ...options, users: { findByName: (name) => ({ name }) } }
}
