import type { Undecided } from '../model.js'
import { beanMethods, methodTaking, runBeanMethod, type Reading } from '../reading.js'
import { beanOf } from '../source/members.js'
import type { JavaClass, JavaMethod } from '../source/outline.js'
import { is, type Model } from '../source/values.js'

/** One method of a `WebMvcConfigurer`, such as `addInterceptors`. */
export interface Configurer {
  type: JavaClass
  method: JavaMethod
  doubt: Undecided | undefined
  run (registry: Model): void
}

/** Those of the classes that are beans, and of what `@Bean` methods give. `typeName` is that of the parameter. */
export function configurersWith (reading: Reading, name: RegExp, typeName: string): Configurer[] {
  const made = beanMethods(reading, /^WebMvcConfigurer(Adapter)?$/).flatMap(({ type, method, doubt }) => {
    const instance = runBeanMethod(reading, type, method)
    return is('instance', instance) ? [{ instance, doubt }] : []
  })
  const all = [...reading.beans.map(({ type, doubt }) => ({ instance: beanOf(type), doubt })), ...made]
  return all.flatMap(({ instance, doubt }) => {
    const { type } = instance
    const method = methodTaking(reading, type, name, typeName)
    if (method === undefined) return []
    return [{ type, method, doubt, run: (registry) => reading.interpreter.calls.run(method, instance, [registry]) }]
  })
}
