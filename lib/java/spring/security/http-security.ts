import { unknown } from '../demands.js'
import type { Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { is, UNKNOWN, type Model, type Site, type Value } from '../source/values.js'
import { addChainFilter } from './chain-filters.js'
import type { DraftChain } from './draft.js'
import { AUTHORIZATION_SERVER, EVERY_REQUEST, reachesOf, type Reach } from './matchers.js'
import { matcherRegistry, RuleRegistry } from './registries.js'
import { applySections, SECTIONS } from './sections.js'

const ENGINES: ReadonlyMap<string, DraftChain['engine']> = new Map<string, DraftChain['engine']>([
  ['authorizeRequests', 'interceptor'], ['authorizeHttpRequests', 'manager']
])
const CHOOSES_REQUESTS = /^(ant|mvc|regex|request|security)Matchers?$/
const OTHER_METHODS = /^(addFilter\w*|apply|with|build|getOrBuild|[gs]etSharedObject|(get|remove)Configurer|super:.*)$/
const HARMLESS =
  /^(authenticationProvider|authenticationManager|userDetailsService|[gs]etSharedObject|build|getOrBuild)$/

/** Stands for the `HttpSecurity` of one chain, and writes what is done with it into a draft. */
export class HttpSecurity implements Model {
  readonly kind = 'model'
  private readonly registry: RuleRegistry
  private readonly sections = new Map<string, Recorder>()
  /** Spring runs these when it builds the chain, after all else. */
  private readonly applied: Array<() => void> = []
  private chosen: Reach[] = []

  constructor (private readonly reading: Reading, readonly chain: DraftChain) {
    this.registry = new RuleRegistry(chain, this, ({ file }) => {
      return reading.files.some(({ path, text }) => path === file && text.includes('.setRoleHierarchy('))
    })
  }

  call (name: string, args: Value[], site: Site): Value {
    const [first] = args
    if (ENGINES.has(name)) return this.customize(this.rules(name, site), first, site)
    if (SECTIONS.includes(name)) return this.customize(this.section(name, site), first, site)
    if (CHOOSES_REQUESTS.test(name)) return this.choose(name, args, site)
    if (name === 'apply' || name === 'with') return this.apply(first ?? UNKNOWN, args[1], site)
    if (name.startsWith('addFilter')) addChainFilter(this.reading, this.chain, first ?? UNKNOWN, site)
    else if (name.startsWith('super:')) this.applyDefaults(name.includes('WebSecurity'), site)
    else if (name === 'getConfigurer') return this.part(new Recorder())
    else if (!HARMLESS.test(name)) this.chain.doubt ??= unknown(`${name}() may change the rules`, site)
    return name === 'getSharedObject' ? UNKNOWN : this
  }

  escape (site: Site): void {
    if (site.text.startsWith('applyDefaultSecurity')) this.chain.reaches = AUTHORIZATION_SERVER
    this.chain.doubt ??= unknown('a chain that code elsewhere configures', site)
  }

  /** What the adapters configure by themselves. */
  applyDefaults (signsIn: boolean, site: Site): void {
    this.rules('authorizeRequests', site)
    this.registry.addDefault(site)
    for (const name of signsIn ? ['formLogin', 'httpBasic'] : []) this.section(name, site)
  }

  finish (): DraftChain {
    for (const apply of this.applied) apply()
    applySections(this.chain, this.sections)
    return this.chain
  }

  /** With a lambda, the part goes to that, and the chain of calls goes on with the whole. */
  private customize (part: Model, customizer: Value | undefined, site: Site): Value {
    if (customizer === undefined) return part
    this.reading.interpreter.calls.apply(customizer, [part], site)
    return this
  }

  private rules (name: string, site: Site): Model {
    const engine = ENGINES.get(name)
    if ((this.chain.engine ?? engine) !== engine) this.chain.doubt ??= unknown('two kinds of rules in one chain', site)
    this.chain.engine = engine
    return this.registry
  }

  private section (name: string, site: Site): Model {
    const recorder = this.sections.get(name) ?? new Recorder()
    this.sections.set(name, recorder.call(name, [], site))
    return this.part(recorder)
  }

  /** Parts nest, so `and()` may lead to the whole or to another level of the part. The next call's name tells. */
  private part (recorder: Recorder): Model {
    const isOfWhole = (name: string): boolean => ENGINES.has(name) || SECTIONS.includes(name) ||
      [CHOOSES_REQUESTS, OTHER_METHODS, HARMLESS].some((names) => names.test(name))
    const hinge: Model = {
      kind: 'model',
      call: (name, args, site) => (isOfWhole(name) ? this : part).call(name, args, site),
      escape: (site) => this.escape(site)
    }
    const part: Model = {
      kind: 'model',
      call (name, args, site) {
        recorder.call(name, args, site)
        return name === 'and' || name === 'disable' ? hinge : part
      },
      escape: (site) => recorder.escape(site)
    }
    return part
  }

  /** What `apply()` gives back. Calls on it may change the configurer's fields, which is not followed. */
  private partFor (configurer: Value): Model {
    const recorder = new Recorder()
    this.applied.unshift(() => {
      const [call] = recorder.calls.filter(({ name }) => name !== 'and')
      if (call !== undefined && is('instance', configurer)) this.registry.escape(call.site)
    })
    return this.part(recorder)
  }

  private choose (name: string, args: Value[], site: Site): Value {
    const add = (reaches: Reach[]): void => { this.chain.reaches = this.chosen = [...this.chosen, ...reaches] }
    if (site.doubt !== undefined) {
      // Without the call the chain would keep the requests that it had.
      const before = this.chain.reaches ?? [EVERY_REQUEST]
      this.chain.doubt ??= unknown(`a chain whose paths are set ${site.doubt.reason}`, site)
      this.chain.reaches = [...before, EVERY_REQUEST]
      return name.endsWith('s') && args.length === 0 ? matcherRegistry(this, () => {}) : this
    }
    if (name.endsWith('s')) return this.customize(matcherRegistry(this, add), args[0], site)
    this.chain.reaches = reachesOf(name, args)
    return this
  }

  private apply (configurer: Value, customizer: Value | undefined, site: Site): Value {
    const { interpreter, index } = this.reading
    if (customizer !== undefined) interpreter.calls.apply(customizer, [configurer], site)
    const name = is('unknown', configurer) ? configurer.typeName : undefined
    this.applied.push(() => interpreter.under(site.doubt, () => {
      const isUnderstood = is('instance', configurer) && index.foreignSupertypes(configurer.type)
        .every((parent) => /^(AbstractHttpConfigurer|SecurityConfigurer(Adapter)?)$/.test(parent))
      if (!isUnderstood) return name === 'SpringSocialConfigurer' ? undefined : this.registry.escape(site)
      for (const step of ['init', 'configure']) {
        const method = index.methodsOf(configurer.type).find((candidate) => candidate.name === step)
        if (method !== undefined) interpreter.calls.run(method, configurer, [this])
      }
    }))
    return site.text.startsWith('with') ? this : this.partFor(configurer)
  }
}
