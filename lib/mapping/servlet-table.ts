import { DuplicateMapping } from '../common/errors.js'
import { appendTo } from '../common/values.js'
import { revealSlashes } from '../paths/canonical-path.js'
import { comparisonKey, fold, isWithin, type Leniency, type RequestPath } from '../paths/request-path.js'
import type { Endpoint, Mapping, MappingMatch, ServletEndpoint } from './endpoint.js'

/** One pattern at one mount. It holds several servlets only when their Fastify constraints differ. */
interface Slot {
  mountKey: string
  endpoints: ServletEndpoint[]
  methods: string[]
  found: MappingMatch & { kind: 'servlet' }
}

const NO_PARAMS: Readonly<Record<string, string>> = Object.freeze({})

export class ServletTable {
  private readonly slots = new Map<string, Slot>()
  private readonly exact = new Map<string, Slot>()
  private readonly prefixes = new Map<string, Slot>()
  private longestPrefix = -1
  /** Deepest mount first. The default servlets are listed under `/`, which no extension holds. */
  private readonly extensions = new Map<string, Slot[]>()

  /** Gives the endpoint that this one repeats under other constraints, if there is one. */
  add (endpoint: ServletEndpoint, leniency: Leniency): ServletEndpoint | undefined {
    const { match, value, mount } = endpoint
    const mountKey = fold(mount.base, leniency)
    const byMount = match === 'EXTENSION' || match === 'DEFAULT'
    const key = byMount ? fold(value || '/', leniency) : comparisonKey(mount.base + value, leniency)
    const identity = byMount ? `${mountKey}\n${key}` : match === 'PATH' ? `${key}/*` : key

    const taken = this.slots.get(identity)
    if (taken !== undefined) {
      const duplicate = taken.endpoints.find(({ constraints }) => constraints === endpoint.constraints)
      if (duplicate !== undefined) throw new DuplicateMapping(duplicate.subject, endpoint.subject, endpoint.pattern.source)
      taken.endpoints.push(endpoint)
      taken.methods = [...new Set([...taken.methods, ...endpoint.methods])]
      return taken.found.endpoint
    }

    const slot: Slot = { mountKey, endpoints: [endpoint], methods: [...endpoint.methods], found: { kind: 'servlet', endpoint } }
    this.slots.set(identity, slot)
    if (byMount) {
      appendTo(this.extensions, key, slot)
      this.extensions.get(key)?.sort((a, b) => b.mountKey.length - a.mountKey.length)
    } else if (match === 'PATH') {
      this.prefixes.set(key, slot)
      this.longestPrefix = Math.max(this.longestPrefix, key.length)
    } else {
      this.exact.set(key, slot)
    }
    return undefined
  }

  /** Exact, then the longest prefix, then the extension. */
  resolve ({ key }: RequestPath, method: string): MappingMatch | undefined {
    if (this.slots.size === 0) return undefined
    return admit(this.exact.get(key) ?? this.byPrefix(key) ?? this.byExtension(key), method)
  }

  resolveDefault ({ key }: RequestPath, method: string): MappingMatch | undefined {
    return admit(this.nearest('/', key), method)
  }

  private byPrefix (key: string): Slot | undefined {
    if (this.longestPrefix === -1) return undefined
    let end = key.length <= this.longestPrefix ? key.length : key.lastIndexOf('/', this.longestPrefix)
    for (;;) {
      const slot = this.prefixes.get(key.slice(0, end))
      if (slot !== undefined || end === 0) return slot
      end = key.lastIndexOf('/', end - 1)
    }
  }

  private byExtension (key: string): Slot | undefined {
    const dot = key.lastIndexOf('.')
    if (dot === -1 || key.includes('/', dot)) return undefined
    return this.nearest(key.slice(dot + 1), key.slice(0, key.lastIndexOf('/')))
  }

  private nearest (extension: string, directory: string): Slot | undefined {
    return this.extensions.get(extension)?.find(({ mountKey }) => isWithin(directory, mountKey))
  }
}

function admit (slot: Slot | undefined, method: string): MappingMatch | undefined {
  if (slot === undefined || slot.methods.includes(method)) return slot?.found
  return { kind: 'mismatch', endpoint: slot.found.endpoint, status: 405, allow: slot.methods }
}

export function describeMapping (endpoint: Endpoint, path: RequestPath): Mapping {
  const { name, mount } = endpoint
  const inside = revealSlashes(path.below(mount.depth))
  const mapping = (match: Mapping['match'], servletPath: string, pathInfo: string | null, matchValue: string | null): Mapping => {
    const initParams = endpoint.kind === 'servlet' ? endpoint.initParams : NO_PARAMS
    return { name, pattern: endpoint.pattern.source, match, matchValue, contextPath: mount.base, servletPath, pathInfo, initParams }
  }
  if (endpoint.kind === 'controller') return mapping('CONTROLLER', inside, null, '')
  switch (endpoint.match) {
    case 'EXACT': return mapping('EXACT', inside, null, inside.slice(1))
    case 'EXTENSION': return mapping('EXTENSION', inside, null, inside.slice(1, inside.lastIndexOf('.')))
    case 'DEFAULT': return mapping('DEFAULT', inside, null, '')
    case 'CONTEXT_ROOT': return mapping('CONTEXT_ROOT', '', '/', '')
    case 'PATH': {
      const pathInfo = revealSlashes(path.below(endpoint.pattern.rest))
      return mapping('PATH', inside.slice(0, inside.length - pathInfo.length), pathInfo || null, pathInfo === '' ? null : pathInfo.slice(1))
    }
  }
}
