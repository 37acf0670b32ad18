import fastifyCookie from '@fastify/cookie'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { PluginOrder } from '../common/errors.js'
import { kCookieHeader, kParsedCookies } from '../session/cookie-values.js'
import { stopStartUp } from './plugin-order.js'

const kPassedOnSend = Symbol('fastify-servlet.passedCookieHook')

declare module 'fastify' {
  interface FastifyReply {
    [kPassedOnSend]?: boolean
  }
}

type Hook = (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: () => void) => void
type ReplyMethod = (this: FastifyReply, ...args: unknown[]) => unknown

/** The first thing that `@fastify/cookie` decorates. */
const FIRST_DECORATOR = 'serializeCookie'

/** Registers `@fastify/cookie` unless the application has. Ours parses a request's cookies only when they are read. */
export async function provideCookies (app: FastifyInstance): Promise<void> {
  if (app.hasDecorator(FIRST_DECORATOR)) return
  await app.register(fastifyPlugin(lazyCookies, { name: '@fastify/cookie' }))
}

/**
 * Its own `hook: false` would also stop `reply.setCookie` from working. So it is run against a stand-in for the scope,
 * which passes on all that it declares except the parsing hook.
 */
function lazyCookies (app: FastifyInstance, _options: object, done: (error?: Error) => void): void {
  let writeCookies: Hook | undefined
  const standIn = {
    parseCookie: (header: string) => app.parseCookie(header),
    decorate (name: string, value: unknown) {
      if (name === FIRST_DECORATOR) decorateAndRefuseSecond(app, value)
      else app.decorate(name, value)
    },
    decorateRequest (name: string, value: unknown) {
      if (name === 'cookies') parseOnFirstRead(app)
      else app.decorateRequest(name, value)
    },
    decorateReply (name: string, value: ReplyMethod | false | null) {
      app.decorateReply<unknown>(name, typeof value === 'function' ? cookieSetter(value, () => writeCookies) : value)
    },
    addHook (name: string, hook: Hook) {
      if (name === 'onSend') writeCookies = hook
    }
  }

  app.decorateReply(kPassedOnSend, false)
  app.addHook('onSend', function fastifyCookieOnSend (request, reply, payload, next) {
    reply[kPassedOnSend] = true
    writeCookies?.(request, reply, payload, next)
  })
  Reflect.apply(fastifyCookie, undefined, [standIn, {}, done])
}

/** The cookies are those that came, whatever a filter does to the header before they are read. */
export function keepCookieHeader (request: FastifyRequest): void {
  if (request[kCookieHeader] === null) request[kCookieHeader] = request.raw.headers.cookie ?? ''
}

function parseOnFirstRead (app: FastifyInstance): void {
  app.decorateRequest(kCookieHeader, null)
  app.decorateRequest(kParsedCookies, null)
  app.decorateRequest('cookies', {
    getter () {
      const header = this[kCookieHeader] ?? this.raw.headers.cookie
      return (this[kParsedCookies] ??= header ? app.parseCookie(header) : {})
    },
    setter (cookies) {
      this[kParsedCookies] = cookies
    }
  })
}

/** A reply's first `setCookie` does what the parsing hook would have done, which shows in two ways. */
function cookieSetter (method: ReplyMethod, writeCookies: () => Hook | undefined): ReplyMethod {
  return function (...args) {
    const { request } = this
    const parsed = request[kParsedCookies]
    const result = method.apply(this, args)
    // It parses again, and would undo what the application has changed in `request.cookies`.
    request[kParsedCookies] = parsed
    // It does not know that its `onSend` hook has been and gone.
    if (this[kPassedOnSend] === true) writeCookies()?.(request, this, undefined, () => {})
    return result
  }
}

/**
 * A second registration would fail at this decorator, as an uncaught exception that leaves the application guessing.
 * Fastify refuses only a name that the scope itself owns and assigns any other, so an inherited setter hears of it.
 */
function decorateAndRefuseSecond (app: FastifyInstance, value: unknown): void {
  const inherited = { get: () => value, set: refuseSecond, enumerable: true }
  Object.setPrototypeOf(app, Object.create(Object.getPrototypeOf(app), { [FIRST_DECORATOR]: inherited }))
}

function refuseSecond (this: FastifyInstance): void {
  const reason = "with 'session' set and none there yet, fastify-servlet has registered its own"
  stopStartUp(this, new PluginOrder('@fastify/cookie', reason))
  // Start-up is lost. The rest of that plugin must only get to its end, so that ours is the error that is heard.
  const doNothing = (): FastifyInstance => this
  Object.assign(this, { decorate: doNothing, decorateRequest: doNothing, decorateReply: doNothing })
}
