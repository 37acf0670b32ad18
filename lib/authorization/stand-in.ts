/** What a dry run answers for a rule that was read from another application, and that cannot be run here. */
export interface StandIn {
  outcome: 'check' | 'unknown'
  /** Shown where a requirement is described. */
  text: string
}

const standIns = new WeakMap<object, StandIn>()

/** A `check` that denies if it is ever called. Unlike any other, inspection applies it to anonymous callers too. */
export function standInFor (standIn: StandIn): () => boolean {
  const check = (): boolean => false
  standIns.set(check, standIn)
  return check
}

export function standInOf (check: object | undefined): StandIn | undefined {
  return check && standIns.get(check)
}
