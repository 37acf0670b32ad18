/** Hands out names that must be unique, as overloaded methods' are not. */
export class Names {
  private readonly counts = new Map<string, number>()

  constructor (private readonly separator: string = '#') {}

  claim (name: string): string {
    const count = (this.counts.get(name) ?? 0) + 1
    this.counts.set(name, count)
    return count === 1 ? name : this.claim(name + this.separator + count)
  }
}
