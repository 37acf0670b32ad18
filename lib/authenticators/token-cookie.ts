import type { FastifyRequest } from 'fastify'
import { InvalidToken, statusOf } from '../common/errors.js'
import type { Eventually } from '../common/eventually.js'
import type { Authentication } from '../identity/authentication.js'
import { toolkitOf } from '../security/authenticator.js'

/** The cookie of `bearer()`. A stale or foreign one of its name may come first. */
export class TokenCookie {
  private readonly accepted = new WeakMap<Authentication, string>()

  constructor (private readonly name: string) {}

  verify (request: FastifyRequest): Eventually<Authentication> | null {
    const toolkit = toolkitOf(request)
    const tokens = toolkit.readCookies(request, this.name)
    const [first] = tokens
    if (first === undefined) return null
    return tokens.length === 1 ? toolkit.verifyToken(first, request) : this.verifySeveral(tokens, request)
  }

  /** The one that the caller is known by. */
  tokenOf (request: FastifyRequest): string | undefined {
    const { authentication } = request
    const chosen = authentication === null ? undefined : this.accepted.get(authentication)
    return chosen ?? toolkitOf(request).readCookies(request, this.name)[0]
  }

  private async verifySeveral (tokens: readonly string[], request: FastifyRequest): Promise<Authentication> {
    const verified: Authentication[] = []
    let refusal: unknown
    for (const token of tokens) {
      try {
        const authentication = await toolkitOf(request).verifyToken(token, request)
        this.accepted.set(authentication, token)
        verified.push(authentication)
      } catch (error) {
        // One that could not be checked may be another user's.
        if (statusOf(error) !== 401) throw error
        refusal ??= error
      }
    }
    const [first] = verified
    if (first === undefined) throw refusal
    if (verified.some(({ name }) => name !== first.name)) throw new InvalidToken('came beside one of another user')
    return first
  }
}
