import { digest, newSecret } from '../../common/secrets.js'
import type { Store } from '../../store/store.js'
import type { Assertion } from './assertion.js'

const PARKED_FOR = 2 * 60_000
/** For the time that it may be parked, and for processes whose clocks differ. */
const REMEMBERED_BEYOND_EXPIRY = 5 * 60_000

function nameOf ({ issuer, id }: Assertion): string {
  return digest(JSON.stringify([issuer, id]))
}

/** Whether this is the first time, on any process, that the assertion is used. */
export async function spend (store: Store, assertion: Assertion): Promise<boolean> {
  const lifetime = Math.max(0, assertion.expiresAt - Date.now()) + REMEMBERED_BEYOND_EXPIRY
  const { count } = await store.count(`saml-used:${nameOf(assertion)}`, 1, lifetime)
  return count === 1
}

/**
 * Keeps an assertion until the browser that posted it comes back with the ticket that this gives. One assertion takes
 * one record, however often it is posted.
 */
export async function park (store: Store, provider: string, assertion: Assertion): Promise<string> {
  const [name, secret] = [nameOf(assertion), newSecret()]
  const fields = { v: '1', provider, ticket: digest(secret), assertion: JSON.stringify(assertion) }
  await store.create(`saml-parked:${name}`, { fields, lifetime: PARKED_FOR, groups: [] })
  return `${name}.${secret}`
}

/** A ticket works once. */
export async function collect (store: Store, provider: string, ticket: string): Promise<Assertion | undefined> {
  const [, name, secret = ''] = /^([\w-]{43})\.([\w-]{43})$/.exec(ticket) ?? []
  const fields = name === undefined ? null : await store.read(`saml-parked:${name}`)
  if (fields?.v !== '1' || fields.provider !== provider || fields.ticket !== digest(secret)) return undefined
  await store.remove(`saml-parked:${name}`)
  // `park` wrote it, in this version of the format.
  const assertion: Assertion = JSON.parse(fields.assertion ?? '')
  return assertion
}
