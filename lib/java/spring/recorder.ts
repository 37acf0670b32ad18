import type { Model, Site, Value } from './source/values.js'

export interface Call {
  name: string
  args: Value[]
  site: Site
}

/** Stands for a builder, and notes the calls on it. A call whose name fits `opens` starts a builder of its own. */
export class Recorder implements Model {
  readonly kind = 'model'
  readonly calls: Call[] = []
  readonly children: Recorder[] = []
  escapedAt: Site | undefined

  constructor (private readonly opens?: RegExp) {}

  call (name: string, args: Value[], site: Site): Recorder {
    if (this.opens?.test(name) !== true) {
      this.calls.push({ name, args, site })
      return this
    }
    const child = new Recorder().call(name, args, site)
    this.children.push(child)
    return child
  }

  escape (site: Site): void {
    this.escapedAt ??= site
  }

  named (name: RegExp): Call[] {
    return this.calls.filter((call) => name.test(call.name))
  }

  /** Whether it may have been called in other ways than were noted. */
  get isInDoubt (): boolean {
    return this.escapedAt !== undefined || this.calls.some(({ site }) => site.doubt !== undefined)
  }
}
