import type { FastifyRequest } from 'fastify'
import { InvalidToken } from '../../common/errors.js'
import { authenticationOf, createAuthentication, type Authentication } from '../authentication.js'
import { changeStamp } from '../revocation/notices.js'
import { isUsable, type User, type UserDirectory } from '../users.js'

const accounts = new WeakMap<Authentication, User>()

/** `jwt.loadUser`: the token says who is calling, and the account what they may do. */
export async function loadAccount (
  token: Authentication, users: UserDirectory, request: FastifyRequest
): Promise<Authentication> {
  const stamp = changeStamp()
  let account = await users.find(token.name, request)
  // Somebody's rights were changed meanwhile, so what was read may be from before.
  if (stamp !== changeStamp()) account = await users.find(token.name, request)
  if (account === null || !isUsable(account)) throw new InvalidToken('is not valid here')

  const { principal, roles, authorities } = authenticationOf(account, token.scheme)
  const authentication = createAuthentication(principal, roles, authorities, token.scheme, token.claims)
  accounts.set(authentication, account)
  return authentication
}

/** The account that `loadAccount` read for it, if any. */
export function accountBehind (authentication: Authentication): User | undefined {
  return accounts.get(authentication)
}
