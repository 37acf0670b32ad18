import { listOf } from '../../common/declaration.js'
import { enumerate } from '../../common/wording.js'
import { isBuiltIn } from './built-ins.js'
import { departsOnHead } from './constraints.js'
import type { Descriptor } from './descriptor.js'
import { parsePattern } from './patterns.js'

const NOTHING = 'The file declares no servlet, filter or constraint, so it has nothing to show: it guards no path.'
const BEYOND_THE_FILE = "'yes' is what this file allows. Annotations, web-fragment.xml and code are not read, " +
  'and may add servlets, filters and checks.'
const BUILT_IN = "'default' and 'jsp' are Tomcat's servlets for files and JSPs. Annotated servlets stand there too."
const HEAD = 'A constraint on GET covers HEAD in this table, as in fastify-servlet. ' +
  'Tomcat treats HEAD as a method that the constraint does not name.'

const TRACE = 'TRACE is in no row. Tomcat refuses it unless the connector has allowTrace, and no servlet gets it here.'

/** What a reader must know to trust a descriptor's table. */
export function notesOn (descriptor: Descriptor): string[] {
  const { options: { servlets = [], filters = [] }, constraints } = descriptor
  const isEmpty = servlets.every(({ name }) => isBuiltIn(name)) && filters.length === 0 && constraints.size === 0
  const welcomeFiles = guardedWelcomeFiles(descriptor)
  return [
    isEmpty && NOTHING,
    ...notesOnSecurityFilters(descriptor),
    [...constraints.values()].some(departsOnHead) && HEAD,
    [...constraints.values()].flat().some(({ methods }) => methods.includes('TRACE')) && TRACE,
    welcomeFiles.length > 0 && `A path that ends in / has the row of ${enumerate(welcomeFiles)}, if that file exists.`,
    servlets.some(({ name }) => isBuiltIn(name)) && BUILT_IN,
    BEYOND_THE_FILE
  ].filter((note) => note !== false)
}

export function notesOnSecurityFilters ({ securityFilters }: Descriptor): string[] {
  return securityFilters.map(({ name, className, line }) => {
    const place = className === undefined ? `line ${line}` : `${className}, line ${line}`
    return `The filter ${name} (${place}) looks like security. Its rules are not in this file, ` +
      'so access under it is unknown.'
  })
}

/** Those that a constraint or a security filter may treat otherwise than their directory. */
function guardedWelcomeFiles ({ options: { filters = [], welcomeFiles = [] }, constraints }: Descriptor): string[] {
  const ofFilters = filters.flatMap((filter) => filter.decidesAccess === true ? listOf(filter.urlPatterns) : [])
  const patterns = [...constraints.keys(), ...ofFilters].filter((written) => written !== '*').map(parsePattern)
  return welcomeFiles.filter((name) => patterns.some(({ match, value }) => {
    return match === 'EXTENSION' ? name.endsWith(`.${value}`) : match === 'EXACT' && value.endsWith(`/${name}`)
  }))
}
