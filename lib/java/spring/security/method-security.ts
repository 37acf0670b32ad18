import { allOf, anyOf, check, unknown } from '../demands.js'
import type { Demand, Undecided } from '../model.js'
import { findIn, isOtherLanguage, withoutComments } from '../project/search.js'
import { presenceOfTag } from '../project/xml-files.js'
import { tagsNamed } from '../project/xml.js'
import { advise, doubtOf, type Reading } from '../reading.js'
import type { Merged } from '../source/annotations.js'
import type { JavaClass, JavaMethod } from '../source/outline.js'
import { textsOf } from '../source/values.js'
import type { Rights } from './rights.js'
import { writtenAt } from './xml-chains.js'

const FAMILIES = ['prePost', 'secured', 'jsr250'] as const
type Family = typeof FAMILIES[number]

/** `isGlobal` is for the older `@EnableGlobalMethodSecurity`. */
interface Switch {
  family: Family
  isGlobal: boolean
  doubt: Undecided | undefined
}

/** A handler method, followed by those that it overrides. */
export interface Handler {
  controller: JavaClass
  methods: [JavaMethod, ...JavaMethod[]]
}

const ANNOTATIONS = {
  prePost: ['PreAuthorize'],
  secured: ['Secured'],
  jsr250: ['RolesAllowed', 'PermitAll', 'DenyAll']
}
const XML_ATTRIBUTES = { prePost: 'pre-post', secured: 'secured', jsr250: 'jsr250' }

/** `@PreAuthorize` and its kin, which do something only where the application has turned them on. */
export class MethodSecurity {
  /** The demand of each `@PreAuthorize` that is on, by where it stands. */
  readonly expressions = new Map<string, Demand>()
  private readonly switches: Switch[]
  private readonly ownHandler: boolean | undefined

  /** `reachesControllers` tells whether what a file turns on applies in the controllers' context. */
  constructor (private readonly reading: Reading, reachesControllers: (file: string) => boolean) {
    this.switches = readSwitches(reading, reachesControllers)
    const handlers = reading.beans
      .map(({ type }) => withoutComments(type.node.text))
      .filter((code) => code.includes('MethodSecurityExpressionHandler'))
    this.ownHandler = handlers.length === 0 ? undefined : handlers.some((code) => code.includes('.setRoleHierarchy('))
  }

  /** For each family that is on, whether it heeds the role hierarchy. */
  get heeding (): Array<boolean | undefined> {
    return this.switches.map((on) => this.heedsHierarchy(on))
  }

  private heedsHierarchy ({ family, isGlobal }: Switch): boolean | undefined {
    if (family === 'prePost' && this.ownHandler !== undefined) return this.ownHandler || undefined
    if (!isGlobal) return this.reading.version.isAtLeast(603)
    if (family === 'prePost') return this.reading.version.isAtLeast(402) ?? true
    return this.reading.files.some(({ text }) => text.includes('RoleHierarchyVoter')) ? undefined : false
  }

  demandOf (handler: Handler, rightsWith: (heedsHierarchy: boolean | undefined) => Rights): Demand | undefined {
    const demands: Demand[] = []
    for (const family of FAMILIES) {
      const found = this.annotationsOf(handler, family)
      const on = this.switches.find((candidate) => candidate.family === family)
      if (on === undefined) found.forEach((annotation) => this.adviseOff(annotation, family))
      // The older interceptor asks only the first family that has something to say.
      if (on === undefined || found.length === 0 || (on.isGlobal && demands.length > 0)) continue
      const demand = allOf(
        found.map((annotation) => this.demandOfAnnotation(annotation, on, rightsWith(this.heedsHierarchy(on))))
      )
      const doubt = on.doubt ?? this.doubtOnHandler(handler, family, found)
      demands.push(doubt === undefined ? demand : anyOf([demand, doubt]))
    }
    return demands.length === 0 ? undefined : allOf(demands)
  }

  private annotationsOf ({ controller, methods }: Handler, family: Family): Merged[] {
    const { annotations, index } = this.reading
    const lookUp = (...names: string[]): Merged | undefined =>
      annotations.findAmong(methods, ...names) ??
      annotations.findAmong(index.lineage(methods[0].owner), ...names) ??
      annotations.findAmong(index.lineage(controller), ...names)
    return [lookUp(...ANNOTATIONS[family]), family === 'prePost' ? lookUp('PostAuthorize') : undefined].filter(
      (found) => found !== undefined
    )
  }

  private doubtOnHandler ({ controller, methods }: Handler, family: Family, [found]: Merged[]): Undecided | undefined {
    const { annotations, index } = this.reading
    const [method] = methods
    const names = ANNOTATIONS[family]
    const modifier = ['private', 'final', 'static'].find((word) => method.modifiers.includes(word))
    if (found === undefined) return undefined
    if (modifier !== undefined) return unknown(`an annotation on a ${modifier} method, which no proxy guards`, found)
    const ofClass = (type: JavaClass): unknown => annotations.findAmong(index.lineage(type), ...names)?.source
    const isOfSubclass =
      annotations.findAmong(methods, ...names) === undefined && ofClass(controller) !== ofClass(method.owner)
    // Releases differ in whether they ask the class that declares the method, or that of the bean.
    return isOfSubclass ? unknown("a class's annotation, for a method that it inherits", found) : undefined
  }

  private demandOfAnnotation (annotation: Merged, { isGlobal }: Switch, rights: Rights): Demand {
    const { name, place } = annotation
    if (name === 'PermitAll' || name === 'DenyAll') return name === 'PermitAll' ? 'permitAll' : 'denyAll'
    const values = textsOf(annotation.get('value'))
    const demand = values === undefined || values.length === 0
      ? unknown('an annotation whose value is not in the source', annotation)
      : demandOfValues(annotation, values, isGlobal, rights)
    if (name === 'PreAuthorize') this.expressions.set(`${place.file}:${place.line}`, demand)
    return demand
  }

  private adviseOff (annotation: Merged, family: Family): void {
    const fix =
      family === 'prePost' ? 'Add @EnableMethodSecurity' : `Add @EnableMethodSecurity(${family}Enabled = true)`
    const message = `@${annotation.name} guards nothing, as method security is not enabled for it`
    advise(this.reading, 'METHOD_SECURITY_OFF', annotation, message, `${fix} to a configuration class`)
  }
}

function demandOfValues (annotation: Merged, values: string[], isGlobal: boolean, rights: Rights): Demand {
  switch (annotation.name) {
    case 'PreAuthorize':
      return rights.expression(values.join(), annotation)
    case 'PostAuthorize':
      return check(`${values.join()}, after the handler`, annotation)
    case 'Secured':
      return isGlobal
        ? rights.attributes(values, annotation)
        : anyOf(values.map((name) => rights.authority(name, annotation)))
    default:
      return anyOf(
        values.map((name) => (isGlobal ? rights.roleInExpression(name, annotation) : rights.role(name, annotation)))
      )
  }
}

/** Those that are sure come first. */
function readSwitches (reading: Reading, reachesControllers: (file: string) => boolean): Switch[] {
  const { beans, annotations, xmlFiles, files } = reading
  const switches: Switch[] = []
  const add = (
    source: Parameters<typeof unknown>[1],
    isGlobal: boolean,
    doubt: Undecided | undefined,
    stated: (family: Family) => unknown
  ): void => {
    for (const family of FAMILIES) {
      const isOn = stated(family) ?? (family === 'prePost' && !isGlobal)
      const elsewhere = reachesControllers(source.place.file)
        ? undefined
        : unknown("method security in a context other than the controllers'", source)
      const unsure = isOn === true ? undefined : unknown('method security that a setting turns on', source)
      if (isOn !== false) {
        switches.push({
          family,
          isGlobal,
          doubt: (doubt && { ...doubt, reason: `method security ${doubt.reason}` }) ?? elsewhere ?? unsure
        })
      }
    }
  }

  for (const { type, doubt } of beans) {
    for (const annotation of annotations
      .on(type)
      .filter(({ name }) => /^Enable(Global|Reactive)?MethodSecurity$/.test(name))) {
      add(annotation, annotation.name.includes('Global'), doubt, (family) => annotation.get(`${family}Enabled`))
    }
  }
  for (const file of xmlFiles) {
    for (const tag of [...tagsNamed(file.root, 'global-method-security'), ...tagsNamed(file.root, 'method-security')]) {
      const presence = presenceOfTag(reading, file, tag)
      const stated = (family: Family): boolean | undefined => {
        const value =
          tag.attributes[`${XML_ATTRIBUTES[family]}-annotations`] ??
          tag.attributes[`${XML_ATTRIBUTES[family]}-enabled`]
        return value === undefined ? undefined : value === 'enabled' || value === 'true'
      }
      if (presence !== false) add(writtenAt(tag), tag.name.startsWith('global'), doubtOf(presence), stated)
    }
  }
  const unread = [
    ...files.filter(isOtherLanguage),
    ...reading.index.parsedFiles.filter(({ brokenAt }) => brokenAt !== undefined)
  ]
  const unseen = findIn(unread, /@Enable(Global)?MethodSecurity/)
  if (unseen !== undefined) add(unseen, false, unknown('in a file that is not read', unseen), () => true)
  return switches.sort((a, b) => Number(a.doubt !== undefined) - Number(b.doubt !== undefined))
}
