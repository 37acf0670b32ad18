import type { Toolkit } from '../../security/authenticator.js'
import type { Client } from './client.js'

// Apart from `providerToken`, whose declarations must compile without the optional peer.
const byContext = new WeakMap<Toolkit, Map<string, Client>>()

/** The clients of a context's providers that keep tokens, by the provider's name. */
export function renewingClientsOf (toolkit: Toolkit): Map<string, Client> {
  const clients = byContext.get(toolkit) ?? new Map<string, Client>()
  byContext.set(toolkit, clients)
  return clients
}
