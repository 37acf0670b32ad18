import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { checkFunction, choice } from '../common/declaration.js'
import type { Authentication } from './authentication.js'

export type LoginFailureReason = 'bad-credentials' | 'account-unusable' | 'throttled' | 'token-theft'

/** What each event's listeners get. */
export interface SecurityEvents {
  /** Once for each sign-in. Basic and bearer credentials, which come with every request, are no sign-in. */
  login: { name: string, authentication: Authentication, request: FastifyRequest }
  /** `name` is as it was typed. */
  loginFailure: { name: string, reason: LoginFailureReason, request: FastifyRequest }
  logout: { name: string, authentication: Authentication, request: FastifyRequest }
  denied: { authentication: Authentication | null, status: number, reason: string, request: FastifyRequest }
}

type Listener<Name extends keyof SecurityEvents> = (event: SecurityEvents[Name]) => unknown

/** `app.servlet.events`. Listeners are not awaited, and what they throw is logged. */
export interface Events {
  on<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this
  once<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this
  off<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this
}

export class EventHub implements Events {
  /** Each listener, and whether it is for one event only. */
  private readonly listeners: { [Name in keyof SecurityEvents]: Map<Listener<Name>, boolean> } =
    { login: new Map(), loginFailure: new Map(), logout: new Map(), denied: new Map() }

  constructor (private readonly log: FastifyBaseLogger) {}

  on<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this {
    return this.listen(name, listener, false)
  }

  once<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this {
    return this.listen(name, listener, true)
  }

  off<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>): this {
    this.listeners[name].delete(listener)
    return this
  }

  emit<Name extends keyof SecurityEvents> (name: Name, event: SecurityEvents[Name]): void {
    for (const [listener, once] of [...this.listeners[name]]) {
      if (once) this.off(name, listener)
      const outcome = new Promise((resolve) => resolve(listener(event)))
      outcome.catch((err) => this.log.error({ err }, `A listener for '${name}' failed`))
    }
  }

  private listen<Name extends keyof SecurityEvents> (name: Name, listener: Listener<Name>, once: boolean): this {
    choice('events', 'name', name, Object.keys(this.listeners))
    checkFunction('events', 'listener', listener)
    this.listeners[name].set(listener, once)
    return this
  }
}
