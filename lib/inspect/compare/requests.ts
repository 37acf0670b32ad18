import { encodePath } from '../../paths/canonical-path.js'
import { withPairs } from './extras.js'
import type { PathSample } from './path-samples.js'
import type { SampleRequest, Side } from './side.js'

/** The requests to try, in lists that differ only in method. GET comes before HEAD. */
export function * requestsFor (
  samples: readonly PathSample[], sides: readonly Side[], methods: readonly string[]
): Generator<SampleRequest[]> {
  const respelled = (respell: (path: string) => string[]): PathSample[] => {
    return samples.flatMap(({ path, routes }) => respell(path).map((other) => ({ path: other, routes })))
  }
  const heedsSlash = sides.every(({ overlooksSlash }) => !overlooksSlash)
  const agreeOnCase = new Set(sides.map(({ ignoresCase }) => ignoresCase)).size === 1
  const others = [...heedsSlash ? [] : respelled(withOtherEnding), ...agreeOnCase ? [] : respelled(inOtherCase)]

  // The plain spellings come first, so that one of those is the request that is shown.
  for (const { path, routes } of [...samples, ...others]) {
    const taken = methods.filter((method) => routes.some((route) => route.methods.includes(method)))
    for (const { query, headers } of withPairs(routes.flatMap(({ extras }) => extras))) {
      const search = new URLSearchParams(query).toString()
      const url = encodePath(path) + (search && `?${search}`)
      yield taken.map((method) => ({ method, url, headers }))
    }
  }
}

function withOtherEnding (path: string): string[] {
  return path === '/' ? [] : [path.endsWith('/') ? path.slice(0, -1) : `${path}/`]
}

/** One segment at a time, since the others may have to lead to the route on the side that heeds case. */
function inOtherCase (path: string): string[] {
  const segments = path.split('/')
  const swap = (text: string): string => text === text.toLowerCase() ? text.toUpperCase() : text.toLowerCase()
  return segments.map((text, position) => segments.with(position, swap(text)).join('/')).filter((one) => one !== path)
}
