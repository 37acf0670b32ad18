import type { Presentation, TokenFamilies } from '../../identity/tokens/token-families.js'
import { mayStandFor, type SentToken } from './cookie.js'

export type KnownToken = Exclude<Presentation, { status: 'unknown' }> & { token: string }

/** What the remember-me cookies of one request come to. */
export interface TokenChoice {
  /** The users whose tokens were copied. */
  robbed: string[]
  /** 'contested' is for tokens of different users, one of which may have been planted. */
  chosen: KnownToken | 'contested' | undefined
}

export async function chooseToken (families: TokenFamilies, sent: SentToken[], grace: number): Promise<TokenChoice> {
  const examined = await Promise.all(sent.map(async (one): Promise<KnownToken[]> => {
    const presented = await families.examine(one.token, grace)
    const counts = presented.status !== 'unknown' && mayStandFor(one, presented.family)
    return counts ? [{ ...presented, token: one.token }] : []
  }))
  const known = examined.flat()
  const good = known.filter(({ status }) => status !== 'reused')
  // Beside its successor, an old token is only left over from when the cookie had another path or attributes.
  const copied = known.filter(({ family }) => !good.some((other) => other.family.key === family.key))
  const robbed = [...new Set(copied.map(({ family }) => family.name))]

  const usable = good.filter(({ family }) => !robbed.includes(family.name))
  const isContested = new Set(usable.map(({ family }) => family.name)).size > 1
  return { robbed, chosen: isContested ? 'contested' : usable.find(({ status }) => status === 'current') ?? usable[0] }
}
