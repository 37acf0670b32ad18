import type { Element } from './element.js'
import { patternsOfGroups } from './jsp-sources.js'

/** The servlets of Tomcat's own conf/web.xml, which every application has. */
export const BUILT_INS = {
  default: { className: 'org.apache.catalina.servlets.DefaultServlet', patterns: ['/'] },
  jsp: { className: 'org.apache.jasper.servlet.JspServlet', patterns: ['*.jsp', '*.jspx'] }
}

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
 * Tomcat's patterns for it, and beside '/*' only a path can win.
 */
export function impliedPatterns (webApp: Element, owners: ReadonlyMap<string, string>): Map<string, string[]> {
  const canWin = (pattern: string): boolean => !owners.has('/*') || /^\/./.test(pattern)
  const mapped = new Set(owners.values())
  const implied = Object.entries(BUILT_INS).map(([name, { patterns }]): [string, string[]] => {
    const all = [...mapped.has(name) ? [] : patterns, ...name === 'jsp' ? patternsOfGroups(webApp) : []]
    return [name, all.filter((pattern) => !owners.has(pattern) && canWin(pattern))]
  })
  return new Map(implied.filter(([, patterns]) => patterns.length > 0))
}
