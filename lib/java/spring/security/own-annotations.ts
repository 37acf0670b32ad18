import { looksLikeSecurity } from '../../web-xml/security-filters.js'
import { unknown } from '../demands.js'
import type { JavaFilter, Undecided } from '../model.js'
import { withoutComments } from '../project/choice.js'
import type { Reading } from '../reading.js'
import { simpleName, type JavaClass } from '../source/outline.js'
import type { Handler } from './method-security.js'

const TELLING =
  /auth(?!or(?!i))|permi[st]|privilege|role|login|secur|access(?!or|log|limit)|admin|^acl|^SaCheck|^Requires|token/i
/** Spring's own, which are read, and those that only document an API. */
const UNDERSTOOD =
  /^((Pre|Post)Authorize|Secured|RolesAllowed|PermitAll|DeclareRoles|Security(Requirement|Scheme)s?|Api\w*|Enable\w+)$/
const REFUSES = /UNAUTHORI[SZ]ED|FORBIDDEN|\b40[13]\b|new \w*(AccessDenied|Auth|Login|Permission)\w*Exception/
const WIDE_POINTCUT = /\b(execution|(?<!@)within)\s*\(/

/** What aspects and annotations of the project, or of another library, may add to a handler. */
export class OwnAnnotations {
  private readonly aspects: Array<{ type: JavaClass, code: string }>

  constructor (private readonly reading: Reading) {
    const { beans, annotations } = reading
    this.aspects = beans.filter(({ type }) => annotations.find(type, 'Aspect'))
      .map(({ type }) => ({ type, code: withoutComments(type.node.text) }))
      .filter(({ type, code }) => REFUSES.test(code) || (looksLikeSecurity(type.name) && /\bthrow\s+new\b/.test(code)))
  }

  /** An aspect that may refuse, and that no annotation places, may be on any handler. */
  get filters (): JavaFilter[] {
    return this.aspects.filter(({ code }) => WIDE_POINTCUT.test(code)).map(({ type: { name, fullName, place } }) => {
      return { name, className: fullName, place, path: '/**', decidesAccess: true }
    })
  }

  doubtOn ({ controller, methods }: Handler): Undecided | undefined {
    const { annotations, index } = this.reading
    for (const declared of [...methods, ...index.lineage(controller)]) {
      const all = annotations.on(declared)
      const own = all.find(({ name, source, place }) => {
        const isComposed = all.some(
          (other) =>
            other.place === place &&
            other.source !== source &&
            !/^(Target|Retention|Documented|Inherited)$/.test(other.name)
        )
        const isPlacing = this.aspects.some(
          ({ code }) =>
            /@(annotation|within)\(/.test(code) &&
            new RegExp(`\\b${simpleName(name).replaceAll('$', '\\$')}\\b`).test(code)
        )
        return (
          !UNDERSTOOD.test(name) &&
          !isComposed &&
          (TELLING.test(name) || (isPlacing && index.resolve(source.name, source.owner) !== undefined))
        )
      })
      if (own !== undefined) return unknown(`what @${own.name} asks for`, own)
    }
    return undefined
  }
}
