import { beanMethods, runBeanMethod, siteOf, type BeanMethod, type Reading } from '../reading.js'
import type { Value } from '../source/values.js'
import type { HttpSecurity } from './http-security.js'

/** The parts of `HttpSecurity` that decide access, by the class that a customizer of theirs takes. */
const CUSTOMIZED = new Map([
  ['AuthorizationManagerRequestMatcherRegistry', 'authorizeHttpRequests'],
  ['FormLoginConfigurer', 'formLogin'],
  ['LogoutConfigurer', 'logout'],
  ['AnonymousConfigurer', 'anonymous']
])

/** Since Spring Security 7 each `HttpSecurity` comes with what the `Customizer` beans have done to it. */
export function applyCustomizers (reading: Reading, http: HttpSecurity): void {
  const { interpreter, version } = reading
  if (version.isAtLeast(700) === false) return
  const targetOf = ({ method }: BeanMethod): string => {
    const declared = method.body?.parent?.childForFieldName('type')?.text ?? ''
    return [...CUSTOMIZED.keys(), 'HttpSecurity'].find((name) => new RegExp(`[<.]${name}\\b`).test(declared)) ?? ''
  }
  const beans = beanMethods(reading, /^(Throwing)?Customizer$/).filter((bean) => targetOf(bean) !== '')
  for (const bean of beans) {
    const site = siteOf(bean)
    const isSure = beans.length === 1 && version.isAtLeast(700) === true
    const doubt = bean.doubt ?? (isSure ? undefined : { reason: 'of a customizer bean', place: site.place })
    const customizer = runBeanMethod(reading, bean.type, bean.method)
    const part = CUSTOMIZED.get(targetOf(bean))
    const apply = (): Value => {
      return part ? http.call(part, [customizer], site) : interpreter.calls.apply(customizer, [http], site)
    }
    interpreter.under(doubt, apply)
  }
}
