import type { PathSelector } from '../../paths/path-selector.js'
import type { JavaFilter, JavaServlet } from '../spring/model.js'
import { accessCode, placeholdersFor } from './access.js'
import {
  array, commented, fileOf, importOf, object, oneOrMany, statement, tall, type Code, type GeneratedFile
} from './code.js'
import { fullPlace, stringLiteral } from './text.js'

export function servletsFile (servlets: readonly JavaServlet[]): GeneratedFile {
  return fileOf(
    'src/servlets.ts',
    [
      "import type { Servlet } from 'fastify-servlet'",
      ...importOf(['notImplemented', ...placeholdersFor(servlets)], './placeholders.js')
    ],
    statement('export const servlets: Servlet[] = ', array(servlets.map(servletCode)))
  )
}

function servletCode ({ name, className, place, urlPatterns, demand }: JavaServlet): Code {
  return commented([`From ${fullPlace(place)}`], tall(object({
    name: stringLiteral(name),
    urlPatterns: oneOrMany(urlPatterns),
    auth: demand && accessCode(demand),
    handler: `notImplemented(${stringLiteral(className)})`
  })))
}

export function filtersFile (filters: readonly JavaFilter[]): GeneratedFile {
  const refusesAny = filters.some(({ decidesAccess }) => decidesAccess)
  return fileOf(
    'src/filters.ts',
    [
      "import type { Filter } from 'fastify-servlet'",
      ...importOf(refusesAny ? ['refuseAll'] : [], './placeholders.js')
    ],
    statement('export const filters: Filter[] = ', array(filters.map(filterCode)))
  )
}

function filterCode (filter: JavaFilter): Code {
  const { name, className, place, servletNames, decidesAccess } = filter
  const handler = decidesAccess ? `refuseAll(${stringLiteral(className)})` : '(_request, _reply, next) => next()'
  return commented([`TODO: port ${className}, from ${fullPlace(place)}`], tall(object({
    name: stringLiteral(name),
    ...selectorFields(filter),
    servletNames: oneOrMany(servletNames),
    decidesAccess: decidesAccess ? 'true' : undefined,
    handler
  })))
}

export function selectorFields ({ path, urlPatterns, exclude }: PathSelector): Record<string, Code | undefined> {
  return { path: oneOrMany(path), urlPatterns: oneOrMany(urlPatterns), exclude: oneOrMany(exclude) }
}
