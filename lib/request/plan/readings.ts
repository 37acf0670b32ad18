import { posix } from 'node:path'
import type { Endpoint } from '../../mapping/endpoint.js'
import { pathInContext } from '../../mapping/mounts.js'
import type { Routing } from '../../mapping/routing.js'
import { decode } from '../../paths/canonical-path.js'
import type { RequestPath } from '../../paths/request-path.js'
import type { ChosenRoute } from './chosen-route.js'

export type Readings = readonly [RequestPath, ...RequestPath[]]

/**
 * Every path that the request may be taken for, its own first. Almost always there is one.
 * Where there are more, the rules of each must allow it and the filters of each run.
 */
export function readingsOf (
  { path, escaped }: Routing, endpoint: Endpoint | undefined, route: ChosenRoute, byOthers: readonly RequestPath[] = []
): Readings {
  const own = pathInContext(path, endpoint?.mount)
  const readings: [RequestPath, ...RequestPath[]] = [own]
  if (escaped && own.hasEncodedSlash) readings.push(own.withSlashesRevealed())
  const asRouted = withoutRoutersSlash(own.text, route)
  if (asRouted !== undefined) readings.push(own.with(asRouted))
  for (const other of byOthers) {
    const isOwn = other.text === own.text && other.leniency.ignoreCase === own.leniency.ignoreCase
    if (!isOwn) readings.push(other)
  }
  return route.isBehindMiddleware ? withMiddlewareReadings(readings) : readings
}

/** Middleware matches its mount path in any letter case, and may decode an escape that the first decoding left. */
function withMiddlewareReadings (readings: Readings): Readings {
  const [own] = readings
  const twice = own.text.includes('%') ? decode(own.withSlashesRevealed().text) : undefined
  const all: Readings = twice === undefined ? readings : [...readings, own.with(posix.normalize(twice))]
  return own.leniency.ignoreCase ? all : [...all, ...all.map((path) => path.inAnyCase())]
}

/** An Express router gives '/queues/' to the route '/queues'. */
export function withoutTrailingSlashes (readings: Readings): RequestPath[] {
  const withSlash = readings.filter(({ key }) => hasTrailingSlash(key))
  return withSlash.map((path) => path.with(path.text.slice(0, -1)))
}

export function hasTrailingSlash (path: string): boolean {
  return path.length > 1 && path.endsWith('/')
}

/** Fastify gives '/users/' to '/users/:id' with an empty id, and to the route '/' of a plugin prefixed '/users'. */
function withoutRoutersSlash (path: string, { plainUrl, prefix }: ChosenRoute): string | undefined {
  if (plainUrl === undefined || !hasTrailingSlash(path)) return undefined
  const asksForTheSlash = /[/*]$/.test(plainUrl) && plainUrl !== `${prefix}/`
  if (asksForTheSlash) return undefined
  const takesEmptyParameter = /\/:[^/]*$/.test(plainUrl) && plainUrl.split('/').length === path.split('/').length
  return takesEmptyParameter ? `${path}0` : path.slice(0, -1)
}
