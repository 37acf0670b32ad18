// Chooses each chain's authenticators. None of them lets anybody in until the team supplies users or a key.
import { canonicalize } from '../../paths/canonical-path.js'
import type { Context } from '../../request/context.js'
import { locate } from '../../request/open-routes.js'
import type { JavaChain, SignIn } from '../spring/model.js'
import { call, commented, object, type Code } from './code.js'
import { codeSpan, stringLiteral } from './text.js'

type FormSignIn = Extract<SignIn, { kind: 'form' }>

export interface Means {
  /** The function that makes the authenticator. */
  factory: 'formLogin' | 'basic' | 'bearer' | 'rememberMe' | 'recogniseNobody'
  code: Code
  /** What is left to do, in Markdown. */
  task?: string
}

const PLAIN_PATH = /^\/[\w./~-]*$/

export class SignIns {
  /** The routes that forms have so far, such as `GET /login`. */
  private readonly served = new Set<string>()

  /** `java` holds the declarations of the Java application. */
  constructor (private readonly java: Context) {}

  /** `position` is the chain's place among the application's. */
  of (chain: JavaChain, position: number): Means[] {
    if (!chain.knowsCallers) return []
    const distinct = new Map(chain.signIns.map((signIn) => [JSON.stringify(signIn), signIn]))
    const means = [...distinct.values()].map((signIn) => this.meansOf(signIn, chain, position))
    if (means.length > 0) return means
    return [placeholder('sign-in', `The source does not show how callers of ${codeSpan(chain.name)} sign in.`)]
  }

  private meansOf (signIn: SignIn, chain: JavaChain, position: number): Means {
    switch (signIn.kind) {
      case 'basic': return { factory: 'basic', code: 'basic()' }
      case 'jwt': return { factory: 'bearer', code: 'bearer()' }
      case 'form': return this.form(signIn, chain, position)
      case 'other': return placeholder(signIn.name, `Write an authenticator for ${codeSpan(signIn.name)}.`)
      case 'remember-me':
        if (!chain.isStateless) return { factory: 'rememberMe', code: 'rememberMe()' }
        return placeholder('rememberMe', `\`rememberMe()\` needs sessions, and ${codeSpan(chain.name)} is stateless.`)
    }
  }

  private form (signIn: FormSignIn, chain: JavaChain, position: number): Means {
    const { page = '/login', action = page } = signIn
    const obstacle = this.obstacleTo(page, action, chain, position)
    if (obstacle !== undefined) {
      const form = `the form at ${codeSpan(page)}, which posts to ${codeSpan(action)}`
      return placeholder('formLogin', `Add \`formLogin()\` for ${form}. It was left out because ${obstacle}.`)
    }

    // A page of the application's own stays under its rules, where ours would be open to all.
    const servesPage = signIn.page === undefined && !this.served.has(`GET ${page}`) && !this.isMapped('GET', page)
    if (servesPage) this.served.add(`GET ${page}`)
    this.served.add(`POST ${action}`)
    const options = object({
      loginPath: page === '/login' ? undefined : stringLiteral(page),
      actionPath: action === page ? undefined : stringLiteral(action),
      page: servesPage ? undefined : 'false',
      logoutPath: 'false'
    })
    const pageTask = servesPage ? '' : `Serve the sign-in page at ${codeSpan(page)}. `
    const task = `${pageTask}Give \`formLogin()\` its \`logoutPath\`, and the names of the form's fields.`
    return { factory: 'formLogin', code: call('formLogin', options), task }
  }

  /** Why `formLogin()` would stop start-up, or open a path that the application guards. */
  private obstacleTo (page: string, action: string, chain: JavaChain, position: number): string | undefined {
    if (chain.isStateless) return 'the chain is stateless'
    if (!isPlain(page) || !isPlain(action)) return 'one of those is not a plain path'
    const { security } = this.java
    const serving = security.chainFor(locate(this.java, action))
    if (serving !== security.chains[position]) return 'another chain takes the post'
    if (this.served.has(`POST ${action}`)) return 'another form takes the post'
    return this.isMapped('POST', action) ? 'a mapping takes the post too' : undefined
  }

  private isMapped (method: string, path: string): boolean {
    const located = locate(this.java, path)
    return this.java.mappings.endpoints.some(({ methods, pattern }) => {
      return (methods.length === 0 || methods.includes(method)) && pattern.matches(located)
    })
  }
}

function isPlain (path: string): boolean {
  if (!PLAIN_PATH.test(path)) return false
  const canonical = canonicalize(path)
  return !('problem' in canonical) && canonical.path === path
}

function placeholder (name: string, task: string): Means {
  const code = commented(['TODO: port this way to sign in. See README.md'], `recogniseNobody(${stringLiteral(name)})`)
  return { factory: 'recogniseNobody', code, task }
}
