import { joinSpringPaths } from '../../paths/spring-pattern.js'
import type { JavaController, JavaMapping } from '../spring/model.js'
import { describePlace } from '../spring/wording.js'
import { accessCode, placeholdersFor } from './access.js'
import {
  array, call, commented, fileOf, importOf, object, oneOrMany, statement, tall, type Code, type GeneratedFile
} from './code.js'
import { ControllerNames, type Name } from './names.js'
import { comment, fullPlace, stringLiteral } from './text.js'

export type NamedController = JavaController & Name

export function nameControllers (controllers: readonly JavaController[]): NamedController[] {
  const names = new ControllerNames()
  return controllers.map((controller) => ({ ...controller, ...names.for(controller.className) }))
}

export function pathOfController ({ file }: Name): string {
  return `src/controllers/${file}.ts`
}

export function controllerFiles (controllers: readonly NamedController[]): GeneratedFile[] {
  const index = fileOf(
    'src/controllers/index.ts',
    [
      "import type { Controller } from 'fastify-servlet'",
      ...controllers.flatMap(({ file, variable }) => importOf([variable], `./${file}.js`))
    ],
    statement('export const controllers: Controller[] = ', array(controllers.map(({ variable }) => variable)))
  )
  return [index, ...controllers.map(controllerFile)]
}

function controllerFile (controller: NamedController): GeneratedFile {
  const { variable, place, basePath, mappings } = controller
  const sharesBase = mappings.every(({ paths }) => paths.every((path) => isBelow(basePath, path)))
  const base = sharesBase ? basePath : ''
  const declaration = object({
    path: base === '' ? undefined : stringLiteral(base),
    mappings: array(mappings.map((mapping) => mappingCode(mapping, base)))
  })
  return fileOf(
    pathOfController(controller),
    [
      ...importOf(['defineController'], 'fastify-servlet'),
      ...importOf(['notImplemented', ...placeholdersFor(mappings)], '../placeholders.js')
    ],
    [
      comment(`From ${fullPlace(place)}`),
      statement(`export const ${variable} = `, call('defineController', declaration))
    ]
  )
}

/** Whether joining `base` and the rest of `path` gives `path` again. With a wildcard in `base`, it may not. */
function isBelow (base: string, path: string): boolean {
  if (path === base) return true
  if (!path.startsWith(`${base}/`) || /[*?]/.test(base)) return false
  return joinSpringPaths('a controller', base, path.slice(base.length)) === path
}

function mappingCode (mapping: JavaMapping, base: string): Code {
  const { name, javaMethod, place, methods, conditions, demand } = mapping
  const paths = mapping.paths.map((path) => path.slice(base.length))
  return commented([`From ${describePlace(place)}`], tall(object({
    name: stringLiteral(name),
    method: oneOrMany(methods),
    path: paths.every((path) => path === '') ? undefined : oneOrMany(paths),
    params: oneOrMany(conditions.params),
    headers: oneOrMany(conditions.headers),
    consumes: oneOrMany(conditions.consumes),
    produces: oneOrMany(conditions.produces),
    auth: demand && accessCode(demand),
    handler: `notImplemented(${stringLiteral(javaMethod)})`
  })))
}
