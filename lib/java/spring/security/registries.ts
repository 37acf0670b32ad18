import { unknown, type Written } from '../demands.js'
import type { Place, Undecided } from '../model.js'
import type { Model, Site, Value } from '../source/values.js'
import type { DraftChain } from './draft.js'
import { askingOf } from './managers.js'
import { ANY_REQUEST, EVERY_REQUEST, reachesOf, type Reach } from './matchers.js'

const HARMLESS = ['filterSecurityInterceptorOncePerRequest', 'shouldFilterAllDispatcherTypes']

export function doubtAt ({ doubt }: Site, written: Written, what: string = 'a rule'): Undecided | undefined {
  return doubt && unknown(`${what} ${doubt.reason}`, written)
}

/** What `authorizeRequests()` and `authorizeHttpRequests()` give. */
export class RuleRegistry implements Model {
  readonly kind = 'model'

  constructor (
    private readonly chain: DraftChain,
    private readonly http: Model,
    private readonly hasHierarchy: (place: Place) => boolean
  ) {}

  call (name: string, args: Value[], site: Site): Value {
    const reaches = reachesOf(name, args)
    if (reaches !== undefined) return this.unfinishedRule(reaches, site)
    if (name === 'and') return this.http
    if (name === 'expressionHandler') this.chain.handlerHasHierarchy = this.hasHierarchy(site.place)
    else if (!HARMLESS.includes(name)) this.chain.doubt ??= unknown(`${name}() may replace the rules`, site)
    return this
  }

  escape (site: Site): void {
    const doubt = unknown('rules that code elsewhere may add', site)
    this.chain.rules.push({ ...site, reaches: [EVERY_REQUEST], asking: () => doubt, doubt })
  }

  addDefault (site: Site): void {
    const rule = { ...site, reaches: [ANY_REQUEST], doubt: doubtAt(site, site), impliedBy: "the adapter's default" }
    this.chain.rules.push({ ...rule, asking: () => 'authenticated' })
  }

  private unfinishedRule (reaches: Reach[], start: Site): Model {
    let text = start.text
    let twist: string | undefined
    const finish = (site: Site, name: string, args: Value[]): void => {
      const written = { place: start.place, text }
      const asking = askingOf(name, args, { ...site, place: start.place })
      const doubt = doubtAt(site, written) ?? doubtAt(start, written) ??
        (asking === undefined || twist !== undefined ? unknown(`a rule with ${twist ?? name}()`, written) : undefined)
      this.chain.rules.push({ ...written, reaches, asking: asking ?? (() => 'denyAll'), doubt })
    }
    const rule: Model = {
      kind: 'model',
      call: (name, args, site) => {
        text += `.${site.text}`
        if (name === 'servletPath') reaches = [EVERY_REQUEST]
        if (['not', 'servletPath', 'hasVariable'].includes(name)) twist = name
        else finish(site, name, args)
        return twist === name ? rule : this
      },
      escape: (site) => {
        finish(site, site.text.replace(/\([^]*/, ''), [])
        this.escape(site)
      }
    }
    return rule
  }
}

/** What `ignoring()` and `securityMatchers()` give: a list of requests. */
export function matcherRegistry (parent: Model, add: (reaches: Reach[], site: Site) => void): Model {
  const unseen = (site: Site): void => add([{ ...EVERY_REQUEST, doubt: 'paths that code elsewhere may add' }], site)
  const registry: Model = {
    kind: 'model',
    call (name, args, site) {
      if (name === 'and') return parent
      const reaches = reachesOf(name, args)
      const doubt = site.doubt && `paths ${site.doubt.reason}`
      if (reaches === undefined) unseen(site)
      else add(reaches.map((reach) => doubt === undefined ? reach : { ...reach, doubt }), site)
      return registry
    },
    escape: unseen
  }
  return registry
}
