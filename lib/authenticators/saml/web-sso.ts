import type { FastifyReply } from 'fastify'
import { digest } from '../../common/secrets.js'
import { toolkitOf } from '../../security/authenticator.js'
import { formField } from '../browser/form-fields.js'
import { LONGEST_DESTINATION, newAttempt, type ReturnedAttempt } from '../providers/attempts.js'
import { comeAgain, mayBeCrossSite, missesStrictCookies, queryOf } from '../providers/cross-site.js'
import { declined, failure, Problem, unverified } from '../providers/problems.js'
import type { Identity } from '../providers/provider.js'
import type { SignIn } from '../providers/sign-in.js'
import { collect, park, spend } from './assertion-records.js'
import type { Assertion } from './assertion.js'
import { SamlResponse } from './response.js'
import type { AssertingParty } from './saml-provider.js'

/** What has come of a posted response. With neither `assertion` nor `refusal`, it has failed its checks. */
interface Outcome {
  /** It answers no request of ours. */
  isUnsolicited: boolean
  assertion?: Assertion | undefined
  refusal?: string | undefined
  /** Where a sign-in that the provider started is to lead. */
  relayState?: string | undefined
}

export const TICKET = 'ticket'

/** Whoever sees a response learns this id. They must not be able to make the attempt's cookie from it. */
function requestIdOf ({ verifier }: { verifier: string }): string {
  return `_${digest(verifier)}`
}

/**
 * SAML's Web Browser SSO profile, for one provider. A browser leaves our cookies out of a post from another site. So
 * the response is verified, parked, and finished in a GET, which has them.
 */
export class WebSso {
  constructor (private readonly signIn: SignIn, private readonly provider: AssertingParty) {}

  async start (reply: FastifyReply): Promise<unknown> {
    const { provider, signIn } = this
    const secrets = newAttempt()
    const [id, answerUrl] = [requestIdOf(secrets), await provider.chooseAcs(reply.request)]
    const attempt = { ...secrets, state: id.slice(1), answerUrl }
    return await signIn.begin(provider, reply, attempt, () => provider.authnRequest(id, answerUrl, reply.log))
  }

  async receive (reply: FastifyReply): Promise<unknown> {
    const { provider, signIn } = this
    const { request } = reply
    const response = this.read(reply)
    const state = response.inResponseTo?.slice(1, 44)
    const isUnwanted = state === undefined && !provider.allowsUnsolicited
    const outcome = { ...(!isUnwanted && await this.examine(response, reply)), isUnsolicited: state === undefined }
    const attempt = signIn.takeAttempt(provider, request, state ?? '')
    const awaitsAttempt = state !== undefined && outcome.assertion !== undefined
    const needsCookies = attempt === undefined && (awaitsAttempt || mayBeCrossSite(request))
    return needsCookies ? await this.comeBackByGet(reply, state, outcome) : await this.conclude(reply, attempt, outcome)
  }

  async resume (reply: FastifyReply): Promise<unknown> {
    const { provider, signIn } = this
    const { request } = reply
    if (request.method === 'HEAD') return reply.header('cache-control', 'no-store').send()
    const toolkit = toolkitOf(request)
    const query = new URLSearchParams(queryOf(request))
    const [ticket = ''] = toolkit.hiddenQueryParameter(request, TICKET)
    query.set(TICKET, ticket)
    if (missesStrictCookies(request)) return comeAgain(reply, provider.acsPath, query)

    const assertion = await collect(toolkit.store, provider.name, ticket)
    const { state, refusal, to: relayState } = Object.fromEntries(query)
    // The query is anybody's to write, so it has no say where there is an assertion.
    const isUnsolicited = (assertion === undefined ? state : assertion.inResponseTo) === undefined
    const attempt = signIn.takeAttempt(provider, request, state ?? '')
    return await this.conclude(reply, attempt, { isUnsolicited, assertion, refusal, relayState })
  }

  private read ({ request, log }: FastifyReply): SamlResponse {
    try {
      return new SamlResponse(this.provider, formField(request, 'SAMLResponse') ?? '')
    } catch (error) {
      throw new Problem(400, failure(this.provider, error, log).message)
    }
  }

  private async examine (response: SamlResponse, { request, log }: FastifyReply): Promise<Partial<Outcome>> {
    const { refusal } = response
    if (refusal !== undefined) return { refusal: asWord(refusal) }
    try {
      const relayState = formField(request, 'RelayState')
      const fits = relayState !== undefined && encodeURIComponent(relayState).length <= LONGEST_DESTINATION
      return { assertion: await response.verify(log), ...(fits && { relayState }) }
    } catch (error) {
      const problem = failure(this.provider, error, log)
      if (problem.status === 503) throw problem
      return {}
    }
  }

  private async comeBackByGet (reply: FastifyReply, state: string | undefined, outcome: Outcome): Promise<unknown> {
    const { store, contextPath } = toolkitOf(reply.request)
    const { assertion, refusal, relayState } = outcome
    const ticket = assertion && await park(store, this.provider.name, assertion)
    const given = Object.entries({ state, refusal, to: relayState, [TICKET]: ticket })
    const query = new URLSearchParams(given.filter((pair): pair is [string, string] => pair[1] !== undefined))
    const url = `${contextPath}${this.provider.acsPath}?${query.toString()}`
    return reply.header('cache-control', 'no-store').redirect(url, 303)
  }

  private async conclude (
    reply: FastifyReply, attempt: ReturnedAttempt | undefined, outcome: Outcome
  ): Promise<unknown> {
    const { provider, signIn } = this
    const { isUnsolicited, assertion, refusal, relayState } = outcome
    if (isUnsolicited && assertion === undefined) return await signIn.withoutAttempt(reply, this.unaskedFor(reply))
    if (attempt === undefined && !isUnsolicited) return await signIn.withoutAttempt(reply)
    if (refusal !== undefined) throw declined(provider, asWord(refusal))
    if (assertion === undefined) throw unverified(provider)

    let identity: Identity
    try {
      if (attempt !== undefined) checkAnswers(assertion, attempt)
      identity = provider.identityIn(assertion)
    } catch (error) {
      throw failure(provider, error, reply.log)
    }
    if (!await spend(toolkitOf(reply.request).store, assertion)) return await signIn.withoutAttempt(reply)
    const unasked = { destination: relayState, began: Date.now() }
    return await signIn.complete(reply, { provider, identity, attempt: attempt ?? unasked })
  }

  private unaskedFor ({ log }: FastifyReply): Problem {
    const { name, label, allowsUnsolicited } = this.provider
    if (allowsUnsolicited) return unverified(this.provider)
    log.warn({ provider: name }, "A sign-in that the provider starts needs 'allowUnsolicited'")
    return new Problem(401, `Signing in must start here, and not at ${label}.`)
  }
}

function checkAnswers (assertion: Assertion, attempt: ReturnedAttempt): void {
  if (assertion.inResponseTo !== requestIdOf(attempt)) throw new Error('The assertion answers another request')
  if (assertion.recipient !== attempt.answerUrl) throw new Error('The assertion is for another ACS than was asked for')
}

/** A status is unsigned more often than not, so no more of it than one word is shown. */
function asWord (status: string): string {
  return /^[A-Za-z]{1,40}$/.test(status) ? status : 'it gave no reason'
}
