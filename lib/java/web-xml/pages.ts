import type { Servlet } from '../../mapping/declarations.js'
import type { ServletOptions } from '../../options.js'
import { decode } from '../../paths/canonical-path.js'
import { isJsp } from './jsp-sources.js'
import { servletAt } from './patterns.js'
import type { Warn, Wording } from './warnings.js'

/** A sign-in or error page. */
export interface Page {
  line: number
  /** Percent-encoded, with any query. */
  url: string
}

function needsHandler (builtIn: string): Wording {
  return (list, isPlural) => `no servlet serves the sign-in or error ${isPlural ? 'pages' : 'page'} ${list}. ` +
    `Supply a handler as '${builtIn}', unless a route of your own serves that`
}

const NEEDS_JSP = needsHandler('jsp')
const NEEDS_DEFAULT = needsHandler('default')
const NO_FILE: Wording = (list) => `hasFile() finds no sign-in or error page at ${list}`

export function pathOfPage ({ url }: Page): string {
  const path = url.replace(/[?#][^]*/, '')
  return decode(path) ?? path
}

/** Otherwise the first visitor who needs one would find out, by a 500. */
export function reportUnservedPages (
  pages: readonly Page[], servlets: readonly Servlet[], hasFile: ServletOptions['hasFile'], warn: Warn
): void {
  for (const page of pages) {
    const path = pathOfPage(page)
    const servlet = servletAt(path, servlets)
    const isLeftOver = servlet === undefined || servlet.match === 'DEFAULT'
    if (isLeftOver && isJsp(path)) warn(page, NEEDS_JSP, path)
    else if (servlet === undefined) warn(page, NEEDS_DEFAULT, path)
    else if (servlet.name === 'default' && hasFile?.(path) === false) warn(page, NO_FILE, path)
  }
}
