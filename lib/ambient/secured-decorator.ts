import { refuse } from '../common/declaration.js'
import type { OnlyToInfer } from '../common/type-tools.js'
import { isRecord } from '../common/values.js'
import { secured, type MethodAccess } from './secured.js'

// Local aliases, which an application's declaration files can write out.
type Method<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result

type MethodGuard<Args extends unknown[]> = {
  /** Under `experimentalDecorators`. */
  <This, Own extends Args, Result>(
    target: object, key: PropertyKey, descriptor: { value?: Method<This, Own, Result> }
  ): void
  <This, Own extends Args, Result>(
    method: Method<This, Own, Result>, context: ClassMethodDecoratorContext<This>
  ): Method<This, Own, Result>
}

/** Lets the method that is decorated tell `Args`, which it cannot do through overloads. */
type OfMethod<Args extends unknown[]> = OnlyToInfer<Args,
  | ((method: (...args: Args) => unknown, context: never) => void)
  | ((target: never, key: never, descriptor: { value?: (...args: Args) => unknown }) => void)
>

/** What `reflect-metadata` adds to `Reflect`. */
interface Metadata {
  getOwnMetadataKeys: (target: object) => unknown[]
  getOwnMetadata: (key: unknown, target: object) => unknown
  defineMetadata: (key: unknown, value: unknown, target: object) => void
}

type AnyMethod = Method<unknown, unknown[], unknown>

/** `secured` as a method decorator: a standard one, or one under `experimentalDecorators`. */
export function Secured<Args extends unknown[] = unknown[]> (
  access: MethodAccess<Args>
): MethodGuard<Args> & OfMethod<Args>
export function Secured (access: MethodAccess<unknown[]>): unknown {
  return (target: unknown, context: unknown, descriptor: unknown) => {
    if (isMethod(target) && isRecord(context) && context.kind === 'method') return guarded(access, target)
    if (isRecord(descriptor) && isMethod(descriptor.value)) {
      return Object.assign(descriptor, { value: guarded(access, descriptor.value) })
    }
    // A silent no-op would leave it unguarded.
    return refuse('@Secured', "it guards only methods, with or without 'experimentalDecorators'. Use secured()")
  }
}

function isMethod (value: unknown): value is AnyMethod {
  return typeof value === 'function'
}

/** NestJS keeps a method's route on the function itself, and would not find it on a bare wrapper. */
function guarded (access: MethodAccess<unknown[]>, method: AnyMethod): AnyMethod {
  const wrapper = secured(access, method)
  const registry: object = Reflect
  if (!hasMetadata(registry)) return wrapper
  for (const key of registry.getOwnMetadataKeys(method)) {
    registry.defineMetadata(key, registry.getOwnMetadata(key, method), wrapper)
  }
  return wrapper
}

function hasMetadata (registry: object): registry is Metadata {
  return 'getOwnMetadataKeys' in registry
}
