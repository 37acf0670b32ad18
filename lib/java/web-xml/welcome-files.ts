import type { Servlet } from '../../mapping/declarations.js'
import { isRelativePath } from '../../mapping/mounts.js'
import type { ServletOptions } from '../../options.js'
import type { Element } from './element.js'
import { servletAt } from './patterns.js'
import { leftOut, type Warn } from './warnings.js'

type HasFile = ServletOptions['hasFile']

interface Welcome {
  welcomeFiles: string[]
  hasFile?: HasFile
}

const TOMCATS_OWN = ['index.html', 'index.htm', 'index.jsp']

const IGNORED = leftOut('welcome file', "ignored by Tomcat, for the leading '/'")
const OUT_OF_REACH = leftOut('welcome file', 'no path that a client can ask for')

export function readWelcome (webApp: Element, servlets: readonly Servlet[], hasFile: HasFile, warn: Warn): Welcome {
  const written = webApp.all('welcome-file-list').flatMap((list) => list.all('welcome-file'))
  const welcomeFiles = written.length === 0
    ? [...TOMCATS_OWN]
    : written.flatMap((file) => usableName(file, servlets, warn) ?? [])
  if (hasFile !== undefined) return { welcomeFiles, hasFile }

  const mapsJsp = webApp.all('servlet-mapping').some((mapping) => mapping.value('servlet-name') === 'jsp')
  const asksForJsp = mapsJsp && written.length > 0
  return asksForJsp || isLeftToJsp(welcomeFiles, servlets) ? { welcomeFiles } : { welcomeFiles, hasFile: () => false }
}

function usableName (file: Element, servlets: readonly Servlet[], warn: Warn): string | undefined {
  const name = file.text.replace(/^\//, '')
  if (name === '') return undefined
  // Tomcat then tries '//name', which still finds a file and has an extension.
  const match = name === file.text ? undefined : servletAt(file.text, servlets)?.match
  const isIgnored = match === 'EXACT' || match === 'PATH'
  if (!isIgnored && isRelativePath(name) && !/^(web|meta)-inf\//i.test(name)) return name
  warn(file, isIgnored ? IGNORED : OUT_OF_REACH, `'${file.text}'`)
  return undefined
}

/**
 * Tomcat gives a directory to `jsp` only if the JSP exists. Where nobody says so, it is taken to exist unless
 * the application has another use for the directory: its own servlet on '/', or a file that comes first in the list.
 */
function isLeftToJsp ([first = '']: string[], servlets: readonly Servlet[]): boolean {
  const fallback = servletAt('/*', servlets)
  return fallback === undefined || (fallback.name === 'default' && servletAt(`/${first}`, servlets)?.name === 'jsp')
}
