import { DuplicateMapping } from '../common/errors.js'
import { appendTo } from '../common/values.js'
import { comparisonKey, fold, isWithin, type Leniency, type RequestPath } from '../paths/request-path.js'
import type { MappingMatch, ServletEndpoint, ServletMatched } from './endpoint.js'

/** One pattern at one mount. It holds several servlets only when their Fastify constraints differ. */
interface Slot extends ServletMatched {
  mountKey: string
  endpoints: ServletEndpoint[]
  methods: readonly string[]
}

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
    if (taken !== undefined) return share(taken, endpoint)

    const slot: Slot = { kind: 'servlet', endpoint, methods: endpoint.methods, mountKey, endpoints: [endpoint] }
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

function share (slot: Slot, endpoint: ServletEndpoint): ServletEndpoint {
  const duplicate = slot.endpoints.find(({ constraints }) => constraints === endpoint.constraints)
  if (duplicate !== undefined) throw new DuplicateMapping(duplicate.subject, endpoint.subject, endpoint.pattern.source)
  slot.endpoints.push(endpoint)
  slot.methods = [...new Set([...slot.methods, ...endpoint.methods])]
  return slot.endpoint
}

function admit (slot: Slot | undefined, method: string): MappingMatch | undefined {
  if (slot === undefined || slot.methods.includes(method)) return slot
  return { kind: 'mismatch', endpoint: slot.endpoint, status: 405, allow: slot.methods }
}
