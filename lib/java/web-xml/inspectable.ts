import { NotConfigured } from '../../common/errors.js'
import { enumerate } from '../../common/wording.js'
import { readDescriptor, type Descriptor } from './descriptor.js'
import { isJsp } from './jsp-sources.js'
import { pathOfPage } from './pages.js'

function unavailable (): never {
  throw new NotConfigured('Serving a web.xml', 'its handlers. Use fromWebXml()')
}

/** For the command line, which reasons about a descriptor and runs none of it. */
export function readForInspection (source: Uint8Array | string, warn: (message: string) => void): Descriptor {
  const descriptor = readDescriptor(source, {
    servlet: () => unavailable,
    filter: () => unavailable,
    authenticator (method) {
      if (['', 'NONE', 'BASIC', 'FORM'].includes(method)) return undefined
      warn(`web.xml: ${method} authentication is not built in, so fromWebXml() will need an authenticator for it`)
      return { name: method.toLowerCase(), authenticate: unavailable }
    },
    hasFile: () => false,
    isForInspection: true
  })
  const { options, warnings, pages } = descriptor
  for (const { message } of warnings) warn(message)
  const jsps = [...new Set(pages.map(pathOfPage).filter(isJsp))]
  if (jsps.length > 0) warn(`web.xml: fromWebXml() will need a handler as 'jsp' to show ${enumerate(jsps, 5)}`)
  return { ...descriptor, options: { ...options, users: { findByName: (name) => ({ name }) } } }
}
