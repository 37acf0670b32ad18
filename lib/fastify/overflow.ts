import type { FastifyInstance } from 'fastify'
import { addInternalRoute } from './add-route.js'
import { nodeOf } from './natural-url.js'

/** The id of the routes that keep the place of mappings which have overflowed. */
export const PLACEHOLDER_ID = 'placeholder'

// The router holds 31 handlers on one node. The rest of the room is for plain and internal routes.
const MAPPINGS_PER_NODE = 20

/** Counts the mappings on each node of Fastify's router, and gives those that do not fit a URL of their own. */
export class Overflow {
  private readonly mappingsAtNode = new Map<string, number>()
  private readonly nodesWithPlaceholder = new Set<string>()

  /** Undefined when the route can stand at all of its natural `urls`. */
  urlFor (scope: FastifyInstance, routeId: string, urls: readonly string[]): string | undefined {
    const nodes = urls.map(nodeOf)
    if (nodes.every((node) => this.countAt(node) < MAPPINGS_PER_NODE)) {
      for (const node of nodes) this.mappingsAtNode.set(node, this.countAt(node) + 1)
      return undefined
    }

    for (const url of urls.filter((url) => !this.nodesWithPlaceholder.has(nodeOf(url)))) {
      this.nodesWithPlaceholder.add(nodeOf(url))
      addInternalRoute(scope, url, PLACEHOLDER_ID)
    }
    return `${scope.prefix.replace(/\/$/, '')}/.servlet/${routeId}`
  }

  private countAt (node: string): number {
    return this.mappingsAtNode.get(node) ?? 0
  }
}
