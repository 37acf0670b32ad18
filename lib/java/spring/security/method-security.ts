import { allOf, anyOf, check, unknown } from '../demands.js'
import type { Demand, Undecided } from '../model.js'
import { withoutComments } from '../project/search.js'
import { advise, type Reading } from '../reading.js'
import type { Merged } from '../source/annotations.js'
import type { JavaClass, JavaMethod } from '../source/outline.js'
import { textsOf } from '../source/values.js'
import { FAMILIES, readSwitches, type Family, type Switch } from './method-switches.js'
import type { Rights } from './rights.js'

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

/** `@PreAuthorize` and its kin, which do something only where the application has turned them on. */
export class MethodSecurity {
  /** The demand of each `@PreAuthorize` that is on, by where it stands. */
  readonly expressions = new Map<string, Demand>()
  private readonly switches: Switch[]
  /** Whether the application's own expression handler has the role hierarchy. Undefined if it has no such handler. */
  private readonly handlerHasHierarchy: boolean | undefined

  constructor (private readonly reading: Reading, reachesControllers: (file: string) => boolean) {
    this.switches = readSwitches(reading, reachesControllers)
    const handlers = reading.beans.map(({ type }) => type.file.text)
      .filter((text) => text.includes('MethodSecurityExpressionHandler')).map(withoutComments)
    const hasHierarchy = handlers.some((code) => code.includes('.setRoleHierarchy('))
    this.handlerHasHierarchy = handlers.length === 0 ? undefined : hasHierarchy
  }

  /** For each family that is on, whether it heeds the role hierarchy. */
  get heeding (): Array<boolean | undefined> {
    return this.switches.map((on) => this.heedsHierarchy(on))
  }

  private heedsHierarchy ({ family, isGlobal }: Switch): boolean | undefined {
    const { version, files } = this.reading
    if (family === 'prePost' && this.handlerHasHierarchy !== undefined) return this.handlerHasHierarchy || undefined
    if (!isGlobal) return version.isAtLeast(603)
    if (family === 'prePost') return version.isAtLeast(402) ?? true
    return files.some(({ text }) => text.includes('RoleHierarchyVoter')) ? undefined : false
  }

  /** Undefined if no annotation applies. `rightsWith` reads roles with or without the hierarchy. */
  demandOf (handler: Handler, rightsWith: (heedsHierarchy: boolean | undefined) => Rights): Demand | undefined {
    const demands: Demand[] = []
    for (const family of FAMILIES) {
      const on = this.switches.find((candidate) => candidate.family === family)
      const found = this.annotationsOf(handler, family).filter((annotation) => this.isHeeded(annotation, family, on))
      const [first] = found
      // The older interceptor asks only the first family that has something to say.
      if (on === undefined || first === undefined || (on.isGlobal && demands.length > 0)) continue
      const rights = rightsWith(this.heedsHierarchy(on))
      const demand = allOf(found.map((annotation) => this.demandOfAnnotation(annotation, on, rights)))
      const dispute = this.disputeOver(handler, on, first)
      demands.push(dispute ?? anyOf([demand, on.doubt ?? this.doubtOn(handler, first) ?? 'denyAll']))
    }
    return demands.length === 0 ? undefined : allOf(demands)
  }

  private annotationsOf ({ controller, methods }: Handler, family: Family): Merged[] {
    const { annotations, index } = this.reading
    const nearestFirst = [...methods, ...index.lineage(methods[0].owner), ...index.lineage(controller)]
    const kinds = family === 'prePost' ? [ANNOTATIONS.prePost, ['PostAuthorize']] : [ANNOTATIONS[family]]
    return kinds.flatMap((names) => annotations.findAmong(nearestFirst, ...names) ?? [])
  }

  /** It advises on one that is not. */
  private isHeeded (annotation: Merged, family: Family, on: Switch | undefined): boolean {
    const ignore = (reason: string, fix: string): false => {
      advise(this.reading, 'METHOD_SECURITY_OFF', annotation, `@${annotation.name} guards nothing, as ${reason}`, fix)
      return false
    }
    if (on === undefined) {
      const attribute = family === 'prePost' ? '' : `(${family}Enabled = true)`
      return ignore('method security is not enabled for it', `Add @EnableMethodSecurity${attribute} to a configuration`)
    }
    const isJakarta = this.reading.version.isAtLeast(600)
    const [own, other] = isJakarta === true ? ['jakarta', 'javax'] : ['javax', 'jakarta']
    const { name, owner } = annotation.source
    const isOfOther = [name, ...owner.file.imports].some((written) =>
      written.startsWith(`${other}.annotation.security.`)
    )
    if (family !== 'jsr250' || isJakarta === undefined || !isOfOther) return true
    return ignore(`it is of ${other}.annotation`, `Import it from ${own}.annotation`)
  }

  /** Why it may do nothing. */
  private doubtOn ({ methods: [method] }: Handler, annotation: Merged): Undecided | undefined {
    const modifier = ['private', 'final', 'static'].find((word) => method.modifiers.includes(word))
    if (modifier !== undefined) {
      return unknown(`an annotation on a ${modifier} method, which no proxy guards`, annotation)
    }
    return annotation.isKeptAtRunTime
      ? undefined
      : unknown('a composed annotation without RUNTIME retention', annotation)
  }

  /** For an inherited method, releases and families differ in which class or method they ask first. */
  private disputeOver ({ controller, methods }: Handler, on: Switch, found: Merged): Undecided | undefined {
    const { annotations, index } = this.reading
    const names = ANNOTATIONS[on.family]
    const [method] = methods
    const [ofBean, ofOwner] = [controller, method.owner].map((type) =>
      annotations.findAmong(index.lineage(type), ...names)
    )
    const isDisputed = annotations.findAmong(methods, ...names) === undefined
      ? ofBean?.source !== ofOwner?.source
      : on.family === 'jsr250' && ofOwner !== undefined && annotations.find(method, ...names) === undefined
    return isDisputed ? unknown("whether a class's annotation applies to an inherited method", found) : undefined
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
}

function demandOfValues (annotation: Merged, values: string[], isGlobal: boolean, rights: Rights): Demand {
  const { name } = annotation
  if (name === 'PreAuthorize') return rights.expression(values.join(), annotation)
  if (name === 'PostAuthorize') return check(`${values.join()}, after the handler`, annotation)
  if (name === 'Secured' && isGlobal) return rights.attributes(values, annotation)
  if (name === 'Secured') return anyOf(values.map((authority) => rights.authority(authority, annotation)))
  return anyOf(
    values.map((role) => (isGlobal ? rights.roleInExpression(role, annotation) : rights.role(role, annotation)))
  )
}
