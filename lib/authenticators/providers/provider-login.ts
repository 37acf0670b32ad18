import type { FastifyReply, FastifyRequest } from 'fastify'
import { refuse } from '../../common/declaration.js'
import { isTurbo } from '../../common/purpose.js'
import { toolkitOf, type Authenticator, type OpenRoute, type Toolkit } from '../../security/authenticator.js'
import { addLogoutRoute } from '../browser/logout.js'
import { sendPage } from '../browser/page.js'
import { renderSignInPage, signInModel } from '../browser/sign-in-page.js'
import { leadToSignIn, redirectToSignIn } from '../browser/to-sign-in.js'
import { checkLoginOptions, type ProviderLoginOptions } from './options.js'
import { Problem, showProblem } from './problems.js'
import type { Protocol, Provider } from './provider.js'
import { SignIn } from './sign-in.js'

/** Those that have started in each context. */
const loginsOf = new WeakMap<Toolkit, Array<ProviderLogin<Provider>>>()

/** The authenticator of any protocol's providers: the way to them, the sign-in page and the logout. */
export class ProviderLogin<Kind extends Provider> {
  readonly providers: readonly Kind[]
  readonly signIn: SignIn
  private readonly subject: string
  private readonly first: Kind
  private readonly namesUsers: boolean

  constructor (protocol: Protocol, options: ProviderLoginOptions, makeProviders: () => Kind[]) {
    this.subject = `${protocol}Login()`
    this.signIn = new SignIn(protocol, options, checkLoginOptions(this.subject, options))
    this.providers = makeProviders()
    this.first = this.providers[0] ?? refuse(this.subject, "'providers' must list at least one")
    this.namesUsers = options.user !== undefined
    if (this.providers.length > 1) this.demandUserFunction()
  }

  /** `start` adds the protocol's own routes. */
  authenticator (start: (toolkit: Toolkit) => Promise<void>): Authenticator {
    const { signIn, providers } = this
    return {
      name: signIn.protocol,
      signInPage: signIn.paths.loginPath,
      signInLinks: providers.map(({ label, startPath }) => ({ label, path: startPath })),
      authenticate: () => null,
      start: async (toolkit) => {
        toolkit.require('session', this.subject)
        this.refuseSharedNames(toolkit)
        await start(toolkit)
        this.addPages(toolkit)
        loginsOf.set(toolkit, [...loginsOf.get(toolkit) ?? [], this])
      },
      challenge: async (request, reply) => this.challenge(request, reply),
      onLogout: (request, authentication) => signIn.logoutUrl(providers, request, authentication)
    }
  }

  /** A route that browsers come to. A `Problem` that its handler throws becomes a page. */
  addRoute (toolkit: Toolkit, route: OpenRoute): void {
    const handler = async (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => {
      try {
        return await route.handler(request, reply)
      } catch (error) {
        if (error instanceof Problem) return this.show(reply, error)
        throw error
      }
    }
    toolkit.addOpenRoute({ needsSession: true, ...route, handler })
  }

  show (reply: FastifyReply, problem: Problem): FastifyReply {
    const toolkit = toolkitOf(reply.request)
    return showProblem(reply, problem, toolkit.contextPath + (this.formPage(toolkit) ?? this.signIn.paths.loginPath))
  }

  private challenge (request: FastifyRequest, reply: FastifyReply): void {
    const toolkit = toolkitOf(request)
    if (this.formPage(toolkit) !== undefined) return
    const hasChoice = this.providers.length > 1 || this.othersInChain(toolkit).some((other) => this.sharesPage(other))
    // A script cannot follow a redirect to another origin.
    const path = hasChoice || isTurbo(request.headers) ? this.signIn.paths.loginPath : this.first.startPath
    leadToSignIn(request, reply, () => redirectToSignIn(reply, path))
  }

  private addPages (toolkit: Toolkit): void {
    if (this.formPage(toolkit) !== undefined) return
    const { loginPath, logoutPath, logoutSuccessUrl } = this.signIn.paths
    const others = this.othersInChain(toolkit)
    if (!others.some((other) => this.sharesPage(other))) addSignInPage(toolkit, loginPath)
    const hasLogout = others.some(({ signIn }) => signIn.paths.logoutPath === logoutPath)
    if (!hasLogout) addLogoutRoute(toolkit, logoutPath, logoutSuccessUrl)
  }

  private refuseSharedNames (toolkit: Toolkit): void {
    if (toolkit.has('users') && !this.namesUsers) {
      refuse(this.subject, 'the name that a provider gives could be taken for that of a local account. ' +
        "Give 'user' to say who it is")
    }
    for (const other of loginsOf.get(toolkit) ?? []) {
      // Version 0.1 starts with two oidcLogin() that have pages of their own.
      const startedBefore = other.subject === 'oidcLogin()' && this.subject === other.subject && !this.sharesPage(other)
      if (startedBefore) continue
      other.demandUserFunction()
      this.demandUserFunction()
    }
  }

  private demandUserFunction (): void {
    if (this.namesUsers) return
    refuse(this.subject, "two providers may give the same name to different people. Give 'user' to tell them apart")
  }

  private othersInChain (toolkit: Toolkit): Array<ProviderLogin<Provider>> {
    const chain = this.chain(toolkit)
    return loginsOf.get(toolkit)?.filter((other) => other !== this && other.chain(toolkit) === chain) ?? []
  }

  private sharesPage ({ signIn }: ProviderLogin<Provider>): boolean {
    return signIn.paths.loginPath === this.signIn.paths.loginPath
  }

  /** The sign-in page of a form in the chain. Undefined when it has no form. */
  private formPage (toolkit: Toolkit): Authenticator['signInPage'] {
    return this.chain(toolkit).find(isForm)?.signInPage
  }

  private chain (toolkit: Toolkit): readonly Authenticator[] {
    return toolkit.authenticatorsAt(this.first.startPath)
  }
}

function isForm ({ signInPage, signInLinks }: Authenticator): boolean {
  return signInPage !== undefined && signInLinks === undefined
}

function addSignInPage (toolkit: Toolkit, pagePath: string): void {
  toolkit.addOpenRoute({
    method: 'GET',
    path: pagePath,
    handler: (request, reply) => sendPage(reply, renderSignInPage(signInModel(request, { pagePath })))
  })
}
