import { anyPattern } from '../../../common/values.js'
import { looksLikeSecurity } from '../../web-xml/security-filters.js'
import { unknown } from '../demands.js'
import type { JavaFilter, Undecided } from '../model.js'
import { withoutComments } from '../project/search.js'
import type { Reading } from '../reading.js'
import type { Merged } from '../source/annotations.js'
import { simpleName, type JavaClass } from '../source/outline.js'
import { describePlace } from '../wording.js'
import { REFUSES } from './filter-kinds.js'
import type { Handler } from './method-security.js'

const TELLING =
  /auth(?!or(?!i))|permi[st]|privilege|role|login|secur|access(?!or|log|limit)|admin|^acl|^SaCheck|^Requires|token/i
/** Spring's own, which are read, and those that only document an API. */
const UNDERSTOOD = anyPattern(
  /^((Pre|Post)Authorize|Secured|RolesAllowed|PermitAll|DeclareRoles|Enable\w+)$/,
  /^(Security(Requirement|Scheme)s?|Api\w*)$/
)
const ON_ANY_ANNOTATION = /^(Target|Retention|Documented|Inherited)$/
const CALLER_TYPES = /User|Account|Member|Principal|Login|Session|Auth|Token/
const THROWS = /\bthrow\s+new\b/
const BY_ANNOTATION = /@(annotation|within)\(/
const BY_NAME = /\b(execution|(?<!@)within|bean)\s*\(|@(annotation|within)\([\w.]*(Mapping|Controller)\)/

/** What the project's aspects and argument resolvers, and other libraries' annotations, may add to a handler. */
export class OwnGuards {
  /** An aspect that may refuse, and that no annotation places, may be on any handler. */
  readonly filters: JavaFilter[]
  /** The words of the aspects that may throw, among which are the annotations that place them. */
  private readonly placing: ReadonlySet<string>
  /** The annotations and types of the parameters whose resolver may refuse. */
  private readonly resolved: ReadonlySet<string>

  constructor (private readonly reading: Reading) {
    const { beans, classes, annotations, index } = reading
    const codeOf = ({ node }: JavaClass): string => withoutComments(node.text)
    const mayRefuse = (type: JavaClass): boolean => {
      return REFUSES.test(codeOf(type)) || (looksLikeSecurity(type.name) && THROWS.test(codeOf(type)))
    }
    const aspects = beans.map(({ type }) => type).filter((type) => annotations.find(type, 'Aspect'))
    const placed = aspects.filter((type) => BY_ANNOTATION.test(codeOf(type)))
      .filter((type) => mayRefuse(type) || THROWS.test(codeOf(type)))
    const resolvers = classes.filter((type) => index.foreignSupertypes(type).includes('HandlerMethodArgumentResolver'))

    this.filters = aspects.filter((type) => mayRefuse(type) && BY_NAME.test(codeOf(type)))
      .map(({ name, fullName: className, place }) => ({ name, className, place, path: '/**', decidesAccess: true }))
    this.placing = new Set(placed.flatMap((type) => codeOf(type).match(/[\w$]+/g) ?? []))
    this.resolved = new Set(resolvers.filter(mayRefuse).flatMap((type) => this.parametersOf(type)))
  }

  /** One that loads other data than the caller counts as a part of the handler, and gets a note. */
  private parametersOf (resolver: JavaClass): string[] {
    const supports = resolver.methods.find(({ name }) => name === 'supportsParameter')?.body?.text ?? ''
    const names = supports.match(/\w+(?=\.class)/g) ?? []
    const isAnnotation = (name: string): boolean => new RegExp(`Annotation\\(\\s*${name}\\b`).test(supports)
    const marks = names.filter(isAnnotation)
    const telling = marks.length > 0 ? marks : names.filter((name) => CALLER_TYPES.test(name))
    if (telling.length > 0) return telling
    this.reading.notes.add(`${resolver.name} (${describePlace(resolver.place)}) may refuse a request while it makes ` +
      "a handler's arguments. That counts as a check inside the handler.")
    return []
  }

  doubtOn ({ controller, methods }: Handler): Undecided | undefined {
    const { annotations, index } = this.reading
    const all = [...methods, ...index.lineage(controller)].flatMap((declared) => annotations.on(declared))
    const guard = all.find((annotation) => this.mayGuard(annotation))
    if (guard !== undefined) return unknown(`what @${guard.name} asks for`, guard)

    for (const { place, typeName, annotations } of this.resolved.size > 0 ? methods[0].parameters : []) {
      const names = [...annotations.map(({ name }) => name), typeName].map(simpleName)
      const name = names.find((candidate) => this.resolved.has(candidate))
      if (name !== undefined) return unknown(`the resolver of ${name} may refuse`, { place, text: name })
    }
    return undefined
  }

  private mayGuard ({ name, source }: Merged): boolean {
    const type = this.reading.index.resolve(source.name, source.owner)
    if (type !== undefined && this.placing.has(name)) return true
    const isComposed = type?.annotations.some((meta) => !ON_ANY_ANNOTATION.test(simpleName(meta.name))) === true
    return !isComposed && TELLING.test(name) && !UNDERSTOOD.test(name)
  }
}
