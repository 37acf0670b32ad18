import type { FastifyBaseLogger } from 'fastify'
import { refuse, strings, type OneOrMany } from '../../common/declaration.js'
import { escapeRegExp } from '../../common/values.js'
import { namesIn, readClaim, type ClaimName, type Claims } from './claims.js'

/** What splits a role claim that is one string: some text, several, a pattern, or with `false` nothing. */
export type RolesSeparator = OneOrMany<string> | RegExp | false

type Split = (text: string) => string[]

const SPACES_AND_COMMAS = /[\s,]+/
const SPACE_SEPARATED_CLAIMS = new Set(['scope', 'scp'])

/** Reads the roles out of a token's or an identity's claims. */
export class RoleClaims {
  private readonly split: Split | undefined
  private hasWarned = false

  /** `isProvider` says that the claims are another party's, whose role names may hold spaces. */
  constructor (
    private readonly subject: string,
    private readonly names: readonly ClaimName[],
    separator: RolesSeparator | undefined,
    isProvider: boolean
  ) {
    const chosen = separator === undefined && !isProvider ? SPACES_AND_COMMAS : separator
    this.split = chosen === undefined ? undefined : splitter(subject, chosen)
  }

  read (claims: Claims, log: FastifyBaseLogger): string[] {
    return this.names.flatMap((name) => {
      return namesIn(readClaim(claims, name), this.split ?? ((text) => this.splitCautiously(text, name, log)))
    })
  }

  /** A provider may send its only role as a string, and 'Helpdesk Admin' must not grant 'Admin'. */
  private splitCautiously (text: string, name: ClaimName, log: FastifyBaseLogger): string[] {
    const words = text.split(SPACES_AND_COMMAS).filter((word) => word !== '')
    if (SPACE_SEPARATED_CLAIMS.has(String(name)) || words.every((word) => word.startsWith('ROLE_'))) return words
    const roles = text.split(',').map((role) => role.trim())
    if (!this.hasWarned && roles.some((role) => /\s/.test(role))) {
      this.hasWarned = true
      const message = `A role claim for ${this.subject} is a string with spaces, and was not split at them. ` +
        "If they separate roles, set rolesSeparator: ' '. If not, rolesSeparator: false says so"
      log.warn({ claim: name }, message)
    }
    return roles
  }
}

function splitter (subject: string, separator: RolesSeparator): Split {
  if (separator === false) return (text) => [text]
  const pattern = separator instanceof RegExp ? separator : patternOf(subject, separator)
  // Whatever splits between any two letters would turn a role into roles of one letter.
  if ('ab'.split(pattern).length > 1 && ''.split(pattern).length === 0) {
    refuse(subject, "'rolesSeparator' must not be empty. Write false to split at nothing")
  }
  return (text) => text.split(pattern).map((role: string | undefined) => role?.trim() ?? '')
}

function patternOf (subject: string, separator: OneOrMany<string>): RegExp {
  const literals = strings(subject, 'rolesSeparator', separator)
  return new RegExp(literals.map(escapeRegExp).join('|'))
}
