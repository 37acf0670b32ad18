import { formatConditions, parseConditions } from '../../../mapping/controllers/conditions.js'
import { unknown, type Written } from '../demands.js'
import type { JavaController, JavaMapping, Undecided, UnknownRoute } from '../model.js'
import { methodTaking, runBeanMethod, type Bean, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import type { Handler } from '../security/method-security.js'
import type { JavaClass } from '../source/outline.js'
import type { Dispatcher } from './dispatcher.js'
import { handlersOf, inheritedFromElsewhere, isController, MAPPINGS, unreadHandlers } from './handlers.js'
import { join, methodsOf, requestOf, type Request } from './mappings.js'
import type { Names } from './names.js'

export interface Mapped {
  controllers: JavaController[]
  unknownRoutes: UnknownRoute[]
  /** For the annotations of security, which are read later. */
  handlers: Map<JavaMapping, Handler>
}

const NO_CONDITIONS = { params: [], headers: [], consumes: [], produces: [] }
const ANY_REQUEST: Request = { paths: [''], methods: [], conditions: NO_CONDITIONS }

export function readControllers (reading: Reading, dispatcher: Dispatcher, names: Names): Mapped {
  const reader = new ControllerReader(reading, dispatcher, names)
  const sound = reading.beans.filter(({ type }) => type.file.brokenAt === undefined)
  for (const bean of sound) if (isController(reading, bean)) reader.readController(bean)
  for (const bean of sound) reader.readViewControllers(bean)
  reader.unknownRoutes.push(...unreadHandlers(reading))
  return reader
}

class ControllerReader implements Mapped {
  readonly controllers: JavaController[] = []
  readonly unknownRoutes: UnknownRoute[] = []
  readonly handlers = new Map<JavaMapping, Handler>()
  private readonly byRequest = new Map<string, JavaMapping>()

  constructor (
    private readonly reading: Reading, private readonly dispatcher: Dispatcher, private readonly names: Names
  ) {}

  readController ({ type, doubt }: Bean): void {
    const { reading } = this
    const { annotations, index } = reading
    const ofClass = requestOf(reading, annotations.findAmong(index.lineage(type), ...MAPPINGS))
    const unmapped: Handler[] = []
    const mappings = handlersOf(reading, type).flatMap((handler) => {
      const [{ name, owner, place }] = handler.methods
      const annotation = annotations.findAmong(handler.methods, ...MAPPINGS)
      if (annotation === undefined) unmapped.push(handler)
      if (annotation === undefined) return []
      const own = requestOf(reading, annotation)
      const request =
        typeof ofClass === 'string' ? ofClass : typeof own === 'string' ? own : join(ofClass, own, this.dispatcher)
      // The annotation is where a reader looks, unless it is on the method of a supertype.
      const written = { text: annotation.text, place: annotation.place.file === place.file ? annotation.place : place }
      const mapping = this.add(
        `${type.name}.${name}`,
        `${owner.fullName}.${name}`,
        request,
        written,
        doubt,
        methodsOf(annotation)
      )
      if (mapping !== undefined) this.handlers.set(mapping, handler)
      return mapping ?? []
    })
    this.unknownRoutes.push(...inheritedFromElsewhere(reading, type, unmapped))
    const base =
      typeof ofClass === 'string' || ofClass.paths.join() === '' ? '' : join(ofClass, ANY_REQUEST, this.dispatcher)
    this.keep(type, mappings, typeof base !== 'string' && base.paths.length === 1 ? base.paths.join() : '')
  }

  readViewControllers ({ type, doubt }: Bean): void {
    const method = methodTaking(this.reading, type, /^addViewControllers$/, 'ViewControllerRegistry')
    if (method === undefined) return
    const registry = new Recorder(/^add\w+Controller$/)
    runBeanMethod(this.reading, type, method, { ViewControllerRegistry: registry })
    const mappings = registry.children.flatMap(({ calls }) => calls.slice(0, 1)).flatMap(({ args: [path], site }) => {
      const own =
        typeof path === 'string'
          ? join(ANY_REQUEST, { ...ANY_REQUEST, paths: [path], methods: ['GET'] }, this.dispatcher)
          : 'a path that is made at run time'
      // An annotated mapping comes before a view controller.
      const isTaken =
        typeof own !== 'string' && own.paths.some((candidate) => this.byRequest.has(keyOf(candidate, own)))
      const why = doubt ?? (site.doubt && unknown(site.doubt.reason, site))
      return isTaken
        ? []
        : (this.add(`${type.name}.view`, `${type.fullName}.${method.name}`, own, site, why, ['GET']) ?? [])
    })
    this.keep(type, mappings, '')
  }

  private keep ({ fullName: className, place }: JavaClass, mappings: JavaMapping[], basePath: string): void {
    if (mappings.length > 0) this.controllers.push({ className, place, basePath, mappings })
  }

  private add (
    name: string, javaMethod: string, request: Request | string, written: Written, doubt: Undecided | undefined,
    methods: string[] = []
  ): JavaMapping | undefined {
    if (typeof request === 'string') {
      this.unknownRoutes.push({ name, methods, why: unknown(request, written) })
      return undefined
    }
    const paths = request.paths.filter((path) => {
      const twin = this.byRequest.get(keyOf(path, request))
      if (twin === undefined) return true
      // Neither one's annotations can be relied on.
      twin.demand = unknown(`which of ${twin.name} and ${name} takes this request`, written)
      this.handlers.delete(twin)
      return false
    })
    if (paths.length === 0) return undefined
    const demand = doubt && { ...doubt, reason: `a mapping ${doubt.reason}` }
    const mapping = { ...request, paths, name: this.names.claim(name), javaMethod, place: written.place, demand }
    for (const path of paths) this.byRequest.set(keyOf(path, request), mapping)
    return mapping
  }
}

function keyOf (path: string, { methods, conditions }: Request): string {
  return JSON.stringify([path, methods.toSorted(), formatConditions(parseConditions('a mapping', conditions))])
}
