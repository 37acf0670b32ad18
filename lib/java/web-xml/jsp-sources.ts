import type { Servlet } from '../../mapping/declarations.js'
import type { Element } from './element.js'
import { parsePattern, takesPath } from './patterns.js'

const JSP_EXTENSIONS = ['jsp', 'jspx', 'jspf']

/** Windows opens a file under its name with dots, spaces or the name of its main stream after it. */
const WINDOWS_TAIL = /(?<![. ])[. ]+$|::\$data$/

export function isJsp (path: string): boolean {
  return hasJspExtension(plainly(path))
}

function hasJspExtension (file: string): boolean {
  return JSP_EXTENSIONS.some((extension) => file.endsWith(`.${extension}`))
}

/** As a file system may read it. */
function plainly (path: string): string {
  return path.toLowerCase().replace(WINDOWS_TAIL, '')
}

/** What a `<jsp-property-group>` names is a JSP too. One on every path is taken to carry settings alone. */
export function patternsOfGroups (webApp: Element): string[] {
  return webApp.peek('jsp-config')
    .flatMap((config) => config.peek('jsp-property-group'))
    .flatMap((group) => group.peek('url-pattern').map(({ text }) => text))
    .filter((written) => !['', '/', '/*'].includes(written) && isUsable(written))
}

function isUsable (written: string): boolean {
  try {
    parsePattern(written)
    return true
  } catch {
    return false
  }
}

export function sourceExtensionsOf (webApp: Element): string[] {
  const ofGroups = patternsOfGroups(webApp).map(parsePattern).filter(({ match }) => match === 'EXTENSION')
  return [...new Set([...JSP_EXTENSIONS, ...ofGroups.map(({ value }) => value)])]
}

/** In Tomcat a JSP goes to `jsp`. Without that handler, or in another letter case, `default` would show its source. */
export function withoutJspSource (handler: Servlet['handler'], webApp: Element): Servlet['handler'] {
  const groups = patternsOfGroups(webApp).map((written) => parsePattern(written.toLowerCase()))
  const isInGroup = (file: string): boolean => groups.some((pattern) => takesPath(pattern, file))
  return function (request, reply) {
    const { match, servletPath, pathInfo } = request.mapping
    const file = plainly(servletPath + (pathInfo ?? ''))
    // What the file itself maps to `default` is a plain file, whatever a group says.
    const isSource = hasJspExtension(file) || (match === 'DEFAULT' && isInGroup(file))
    return isSource ? reply.callNotFound() : handler.call(this, request, reply)
  }
}
