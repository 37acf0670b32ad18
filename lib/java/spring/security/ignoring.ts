import type { Undecided } from '../model.js'
import { beanMethods, extendsAny, methodTaking, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { UNKNOWN, type Model, type Site } from '../source/values.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { EVERY_REQUEST, type Reach } from './matchers.js'
import { matcherRegistry } from './registries.js'

const CONFIGURES_WEB = /WebSecurity(Configurer|Customizer)/

/** What `WebSecurity.ignoring()` names, each call as a chain. */
export function readIgnored (reading: Reading): DraftChain[] {
  const chains: DraftChain[] = []
  const webSecurity = (doubt: Undecided | undefined): Model => {
    const add = (reaches: Reach[], site: Site): void => {
      chains.push({
        ...emptyDraft('ignoring()', site),
        reaches,
        standsAside: true,
        doubt: doubt && { ...doubt, reason: `paths ignored ${doubt.reason}` }
      })
    }
    const web: Model = {
      kind: 'model',
      call: (name) => name === 'ignoring' ? matcherRegistry(web, add) : web,
      escape: (site) => add([{ ...EVERY_REQUEST, doubt: 'paths that code elsewhere may ignore' }], site)
    }
    return web
  }

  for (const bean of beanMethods(reading, /^WebSecurityCustomizer$/)) {
    const customizer = runBeanMethod(reading, bean.type, bean.method) ?? UNKNOWN
    reading.interpreter.calls.apply(customizer, [webSecurity(bean.doubt)], siteOf(bean))
  }
  for (const bean of reading.beans.filter((bean) => extendsAny(reading, bean, CONFIGURES_WEB))) {
    for (const name of [/^init$/, /^(configure|customize)$/]) {
      const method = methodTaking(reading, bean.type, name, 'WebSecurity')
      if (method !== undefined) runBeanMethod(reading, bean.type, method, { WebSecurity: webSecurity(bean.doubt) })
    }
  }
  return chains
}
