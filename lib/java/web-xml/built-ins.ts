import type { Servlet } from '../../mapping/declarations.js'
import type { Element } from './element.js'

/** The servlets of Tomcat's own conf/web.xml, which every application has. */
export const BUILT_INS = {
  default: { className: 'org.apache.catalina.servlets.DefaultServlet', patterns: ['/'] },
  jsp: { className: 'org.apache.jasper.servlet.JspServlet', patterns: ['*.jsp', '*.jspx'] }
}

export const JSP_EXTENSIONS = ['jsp', 'jspx', 'jspf']

/** Windows opens a file under its name with dots, spaces or a stream's name after it. */
const JSP_FILE = /\.jsp[xf]?(?:[. ]{1,255}|:[^/]{0,255})?$/i

export function isBuiltIn (name: string): boolean {
  return Object.hasOwn(BUILT_INS, name)
}

/** The built-in servlet whose handler can serve a servlet of this name and class. */
export function builtInFor (name: string, className: string | undefined): string | undefined {
  if (className === undefined) return isBuiltIn(name) ? name : undefined
  return Object.entries(BUILT_INS).find(([, builtIn]) => builtIn.className === className)?.[0]
}

/**
 * The patterns that Tomcat adds to a file's own, by servlet. A file that maps one of its servlets replaces all of
 * Tomcat's patterns for it, and none can win beside '/*'.
 */
export function impliedPatterns (webApp: Element, owners: ReadonlyMap<string, string>): Map<string, string[]> {
  if (owners.has('/*')) return new Map()
  const mapped = new Set(owners.values())
  const implied = Object.entries(BUILT_INS).map(([name, { patterns }]): [string, string[]] => {
    const all = [...mapped.has(name) ? [] : patterns, ...name === 'jsp' ? extensionsOfPropertyGroups(webApp) : []]
    return [name, all.filter((pattern) => !owners.has(pattern))]
  })
  return new Map(implied.filter(([, patterns]) => patterns.length > 0))
}

/** What a `<jsp-property-group>` names is a JSP too. */
function extensionsOfPropertyGroups (webApp: Element): string[] {
  return webApp.peek('jsp-config')
    .flatMap((config) => config.peek('jsp-property-group'))
    .flatMap((group) => group.peek('url-pattern').map(({ text }) => text))
    .filter((pattern) => /^\*\.\w{1,32}$/.test(pattern))
}

export function isJsp (path: string): boolean {
  return JSP_FILE.test(path)
}

/** In Tomcat a JSP goes to `jsp`. Without that handler, or in another letter case, `default` would show its source. */
export function withoutJspSource (handler: Servlet['handler']): Servlet['handler'] {
  return function (request, reply) {
    const { servletPath, pathInfo } = request.mapping
    return isJsp(servletPath + (pathInfo ?? '')) ? reply.callNotFound() : handler.call(this, request, reply)
  }
}
