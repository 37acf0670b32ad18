import { posix } from 'node:path'
import type { Endpoint } from '../../mapping/endpoint.js'
import { pathInContext } from '../../mapping/mounts.js'
import type { Routing } from '../../mapping/routing.js'
import { decode } from '../../paths/canonical-path.js'
import type { RequestPath } from '../../paths/request-path.js'

export type Readings = readonly [RequestPath, ...RequestPath[]]

/**
 * Every path that the request may be taken for, its own first. Almost always there is one.
 * Where there are more, the rules of each must allow it and the filters of each run.
 */
export function readingsOf ({ path, escaped }: Routing, endpoint: Endpoint | undefined, plainUrl: string | undefined, prefix: string): Readings {
  const own = pathInContext(path, endpoint?.mount)
  const readings: [RequestPath, ...RequestPath[]] = escaped && own.hasEncodedSlash ? [own, own.withSlashesRevealed()] : [own]
  const twin = plainUrl === undefined ? undefined : twinOf(own.text, plainUrl, prefix)
  if (twin !== undefined) readings.push(own.with(twin))
  return readings
}

/** Middleware matches its mount path in any letter case, and may decode an escape that is left after the first decoding. */
export function withMiddlewareReadings (readings: Readings): Readings {
  const [own] = readings
  const twice = own.text.includes('%') ? decode(own.withSlashesRevealed().text) : undefined
  const all: Readings = twice === undefined ? readings : [...readings, own.with(posix.normalize(twice))]
  return own.leniency.ignoreCase ? all : [...all, ...all.map((path) => path.inAnyCase())]
}

/** An Express router gives '/queues/' to the route '/queues'. */
export function withoutTrailingSlashes (readings: Readings): RequestPath[] {
  return readings.filter(({ key }) => key.length > 1 && key.endsWith('/')).map((path) => path.with(path.text.slice(0, -1)))
}

/** Fastify gives '/users/' to '/users/:id' with an empty id, and to the route '/' of a plugin with the prefix '/users'. */
function twinOf (path: string, routeUrl: string, prefix: string): string | undefined {
  if (!path.endsWith('/') || path === '/' || (/[/*]$/.test(routeUrl) && routeUrl !== `${prefix}/`)) return undefined
  const takesEmptyParameter = /\/:[^/]*$/.test(routeUrl) && routeUrl.split('/').length === path.split('/').length
  return takesEmptyParameter ? `${path}0` : path.slice(0, -1)
}
