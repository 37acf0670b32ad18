import { revealSlashes } from '../paths/canonical-path.js'
import type { RequestPath } from '../paths/request-path.js'
import type { Endpoint, Mapping } from './endpoint.js'

type PathParts = Pick<Mapping, 'servletPath' | 'pathInfo' | 'matchValue'>

const NO_PARAMS: Readonly<Record<string, string>> = Object.freeze({})

/** `request.mapping`, for a path that the endpoint takes. */
export function describeMapping (endpoint: Endpoint, path: RequestPath): Mapping {
  const { name, mount, pattern } = endpoint
  const match = endpoint.kind === 'servlet' ? endpoint.match : 'CONTROLLER'
  const initParams = endpoint.kind === 'servlet' ? endpoint.initParams : NO_PARAMS
  const { servletPath, pathInfo, matchValue } = splitPath(match, endpoint, path)
  const contextPath = mount.base
  return { name, pattern: pattern.source, match, matchValue, contextPath, servletPath, pathInfo, initParams }
}

function splitPath (match: Mapping['match'], { mount, pattern }: Endpoint, path: RequestPath): PathParts {
  const inside = revealSlashes(path.below(mount.depth))
  const whole = (matchValue: string): PathParts => ({ servletPath: inside, pathInfo: null, matchValue })
  switch (match) {
    case 'CONTROLLER':
    case 'DEFAULT': return whole('')
    case 'EXACT': return whole(inside.slice(1))
    case 'EXTENSION': return whole(inside.slice(1, inside.lastIndexOf('.')))
    case 'CONTEXT_ROOT': return { servletPath: '', pathInfo: '/', matchValue: '' }
    case 'PATH': {
      const pathInfo = revealSlashes(path.below(pattern.rest))
      if (pathInfo === '') return { servletPath: inside, pathInfo: null, matchValue: null }
      return { servletPath: inside.slice(0, -pathInfo.length), pathInfo, matchValue: pathInfo.slice(1) }
    }
  }
}
