import { AsyncLocalStorage } from 'node:async_hooks'
import type { Authentication } from '../identity/authentication.js'
import type { CurrentUser } from '../identity/users.js'
import type { Context } from './context.js'
import type { Exchange } from './exchange.js'

export interface Impersonation {
  authentication: Authentication | null
  user: CurrentUser | null
  /** The request that `runAs` was called in, if any. */
  exchange: Exchange | undefined
  context: Context | undefined
}

/** 'off' marks a request of a context without `ambient`, in a process where another context has it. */
export type AmbientScope = Exchange | Impersonation | 'off'

/** It costs nothing until it is first entered. */
export const ambientStorage = new AsyncLocalStorage<AmbientScope>()

/** The contexts with `ambient` that have not been closed. */
export const ambientContexts = new Set<Context>()

export function ambientScopeFor (isAmbient: boolean): typeof ambientStorage | undefined {
  return isAmbient || ambientContexts.size > 0 ? ambientStorage : undefined
}
