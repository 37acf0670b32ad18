import type { FastifyRequest } from 'fastify'
import { isErrorStatus, statusOf } from '../common/errors.js'
import { attempt, isPending, type Eventually } from '../common/eventually.js'
import { REMEMBERED, type Authentication } from '../identity/authentication.js'
import { isRoleAuthority, roleName } from '../identity/role-name.js'
import { constantOutcome, describeAccess, type Requirement, type UserRequirement } from './access.js'
import type { RoleHierarchy } from './role-hierarchy.js'
import { standInOf, type StandIn } from './stand-in.js'

/** A requirement, and where it was declared. */
export interface Guard<Extra extends unknown[] = [request: FastifyRequest]> {
  /** Such as "rule 2 (/admin/**)". */
  source: string
  requirement: Requirement<Extra>
  /** True when it is open to all, false when it is closed to all. */
  constant: boolean | undefined
}

type Open = StandIn['outcome']

export type Decision =
  | { outcome: 'allow' }
  /** Only a `check` can tell, or something that was not seen, and this was a dry run. */
  | { outcome: Open, reason: string }
  | Denial

export interface Denial {
  outcome: 'deny'
  status: number
  reason: string
  /** What a `check` threw. */
  cause?: unknown
  /** What a `check` returned, to deny with. */
  error?: Error
}

export interface Question<Extra extends unknown[] = [request: FastifyRequest]> {
  authentication: Authentication | null
  hierarchy: RoleHierarchy
  /** Null for a dry run, which calls no `check`. */
  checkArguments: Extra | null
}

/** What a `check` threw. */
interface Thrown {
  cause: unknown
}

/** An error that a `check` returned. */
interface Returned {
  error: Error
  status: number
}

type Answer = boolean | Open | Thrown | Returned

const ALLOW: Decision = { outcome: 'allow' }

export function guardOf<Extra extends unknown[]> (source: string, requirement: Requirement<Extra>): Guard<Extra> {
  return { source, requirement, constant: constantOutcome(requirement) }
}

/** Every guard must allow. */
export function decide<Extra extends unknown[]> (
  guards: ReadonlyArray<Guard<Extra>>, question: Question<Extra>
): Eventually<Decision> {
  for (const guard of guards) {
    if (guard.constant === false) return { outcome: 'deny', status: 403, reason: `${guard.source} denies everyone` }
  }
  return decideFrom(0, ALLOW, guards, question)
}

function decideFrom<Extra extends unknown[]> (
  position: number, soFar: Decision, guards: ReadonlyArray<Guard<Extra>>, question: Question<Extra>
): Eventually<Decision> {
  const guard = guards[position]
  if (guard === undefined) return soFar
  const answer = evaluate(guard.requirement, question)
  if (answer === true) return decideFrom(position + 1, soFar, guards, question)

  const conclude = (answer: Answer): Eventually<Decision> => {
    if (answer === true) return decideFrom(position + 1, soFar, guards, question)
    const needs = `${guard.source} needs ${describeNeed(guard.requirement)}`
    if (typeof answer !== 'string') return denial(needs, answer, question.authentication)
    const reason = answer === 'check'
      ? `${needs}, which decides at run time`
      : `${guard.source} is ${describeAccess(guard.requirement)}`
    return decideFrom(position + 1, soFar.outcome === 'unknown' ? soFar : { outcome: answer, reason }, guards, question)
  }
  return isPending(answer) ? answer.then(conclude) : conclude(answer)
}

function denial (needs: string, answer: false | Thrown | Returned, authentication: Authentication | null): Denial {
  const status = authentication === null ? 401 : 403
  if (answer === false) return { outcome: 'deny', status, reason: `${needs}, and ${describeCaller(authentication)}` }
  if ('cause' in answer) return { outcome: 'deny', status, reason: `${needs}, and the check threw`, ...answer }
  return { outcome: 'deny', reason: `${needs}, and the check gave a ${answer.status}`, ...answer }
}

function evaluate<Extra extends unknown[]> (
  requirement: Requirement<Extra>, question: Question<Extra>
): Eventually<Answer> {
  const { authentication, hierarchy, checkArguments } = question
  switch (requirement.kind) {
    case 'permitAll': return true
    case 'denyAll': return false
    case 'anonymous': return authentication === null
    case 'authenticated': return authentication !== null
    case 'fullyAuthenticated': return authentication !== null && authentication.scheme !== REMEMBERED
    case 'anyOf': return evaluateMembers(requirement.members, true, false, question)
    case 'allOf': return evaluateMembers(requirement.members, false, true, question)
  }
  const standIn = checkArguments === null ? standInOf(requirement.check) : undefined
  if (standIn !== undefined) return standIn.outcome
  if (authentication === null || !hasRights(authentication, requirement, hierarchy)) return false
  const { check } = requirement
  if (check === undefined) return true
  if (checkArguments === null) return 'check'
  return attempt<unknown, Answer>(() => check(authentication, ...checkArguments), answerToResult, answerToThrow)
}

function hasRights (held: Authentication, needed: UserRequirement<never>, hierarchy: RoleHierarchy): boolean {
  const { roles, authorities, anyAuthority } = needed
  const hasRole = (role: string): boolean => hierarchy.grants(held.roles, role)
  const hasAuthority = (name: string): boolean => {
    return isRoleAuthority(name) ? hasRole(roleName(name)) : held.authorities.includes(name)
  }
  if (roles.length > 0 && !roles.some(hasRole)) return false
  if (anyAuthority.length > 0 && !anyAuthority.some(hasAuthority)) return false
  return authorities.every(hasAuthority)
}

function answerToResult (result: unknown): Answer {
  if (!(result instanceof Error)) return result === true
  const status = statusOf(result)
  return isErrorStatus(status) ? { error: result, status } : false
}

function answerToThrow (cause: unknown): Answer {
  return { cause }
}

function evaluateMembers<Extra extends unknown[]> (
  [member, ...others]: ReadonlyArray<Requirement<Extra>>, anyOf: boolean, soFar: Answer, question: Question<Extra>
): Eventually<Answer> {
  if (member === undefined) return soFar
  const proceed = (answer: Answer): Eventually<Answer> => {
    const isDecisive = typeof answer !== 'string' && (answer === true) === anyOf
    if (isDecisive) return answer
    const addsNothing = typeof answer === 'boolean' || soFar === 'unknown'
    return evaluateMembers(others, anyOf, addsNothing ? soFar : answer, question)
  }
  const answer = evaluate(member, question)
  return isPending(answer) ? answer.then(proceed) : proceed(answer)
}

function describeNeed<Extra extends unknown[]> (requirement: Requirement<Extra>): string {
  switch (requirement.kind) {
    case 'authenticated': return 'a signed-in user'
    case 'fullyAuthenticated': return 'a user who is not merely remembered'
    case 'anonymous': return 'an anonymous caller'
    default: return describeAccess(requirement)
  }
}

function describeCaller (authentication: Authentication | null): string {
  if (authentication === null) return 'the caller is anonymous'
  const { name, roles, authorities, scheme } = authentication
  const who = scheme === REMEMBERED ? `${name}, who is remembered,` : name
  const held = [roles.length > 0 ? `role ${roles.join(', ')}` : 'no role']
  if (authorities.length > 0) held.push(`authority ${authorities.join(', ')}`)
  return `${who} has ${held.join(' and ')}`
}
