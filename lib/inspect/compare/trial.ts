import { ANONYMOUS } from './callers.js'
import { Ledger, type Sighting } from './ledger.js'
import { reachOf, wholeGate } from './reach.js'
import { isVague, OTHER_PARTS, shiftsBetween, type Gates, type Shift } from './shifts.js'
import type { Gate, Reception, Route, SampleRequest, Side } from './side.js'

const EITHER_ROW = 'a table does not show which route takes this request'

/** The gates that requests met on one side, by method and route. */
export class Visits {
  private readonly gates = new Map<string, Set<Gate>>()

  add (method: string, { route, gate }: Reception): void {
    const name = `${method} ${route.key}`
    this.gates.set(name, (this.gates.get(name) ?? new Set<Gate>()).add(gate))
  }

  to ({ key }: Route, method: string): Gate[] {
    return [...this.gates.get(`${method} ${key}`) ?? []]
  }
}

/** Sends requests to both sides, and notes where the answers differ. */
export class Trial {
  readonly ledger = new Ledger()
  readonly oldVisits = new Visits()
  readonly newVisits = new Visits()
  readonly roles: string[]
  /** Each method and key of a route that served one request on both sides. */
  private readonly compared = new Set<string>()
  private readonly unservedBefore: Array<{ request: SampleRequest, reception: Reception }> = []
  private readonly shifts = new Map<string, Shift[]>()
  private readonly numbers = new Map<Gate | undefined, number>()

  /** `classes` gives the methods that each one of a request stands for. */
  constructor (readonly old: Side, readonly current: Side, readonly classes: ReadonlyMap<string, readonly string[]>) {
    this.roles = [...new Set([...old.roles, ...current.roles])].sort()
  }

  wasCompared ({ key }: Route, method: string): boolean {
    return this.compared.has(`${method} ${key}`)
  }

  /** The requests differ only in method, and GET comes before HEAD. */
  send (requests: readonly SampleRequest[]): void {
    let ofGet: [Reception[], Reception[]] = [[], []]
    for (const request of requests) {
      const { method } = request
      const [olds, news] = [this.old.receive(request), this.current.receive(request)]
      if (method === 'GET') ofGet = [olds, news]
      for (const reception of olds) this.oldVisits.add(method, reception)
      for (const reception of news) this.newVisits.add(method, reception)
      if (olds.length === 0) this.unservedBefore.push(...news.map((reception) => ({ request, reception })))

      const getFor = ({ route }: Reception, side: 0 | 1): Gate | undefined => {
        return method === 'HEAD' ? ofGet[side].find((get) => get.route.key === route.key)?.gate : undefined
      }
      for (const [from, to] of pairsOf(olds, news)) {
        // If GET was not served, nothing says for it what HEAD would only repeat.
        const getAfter = ofGet[0].length > 0 ? getFor(to, 1) : undefined
        this.weigh(from, to, request, { before: from.gate, after: to.gate, getBefore: getFor(from, 0), getAfter })
      }
    }
  }

  /** `request` is only a method for two rows that no request is known to reach. */
  weigh (from: Reception, to: Reception, request: SampleRequest | string, gates: Gates): void {
    const method = typeof request === 'string' ? request : request.method
    const isSameRoute = from.route.key === to.route.key
    const mayLose = from.mayLose || to.mayLose
    if (isSameRoute) this.compared.add(`${method} ${to.route.key}`)
    const sighting: Sighting = {
      ...gates,
      from: from.route,
      to: to.route,
      methods: this.classes.get(method) ?? [method],
      request: typeof request === 'string' || (isSameRoute && mayLose) ? undefined : request
    }
    const doubt = from.route.doubt ?? to.route.doubt ?? (mayLose && !isSameRoute ? EITHER_ROW : undefined)
    // `partly` speaks of a whole row, so it is ordered only against the whole of the same row.
    const areWholeRows = isSameRoute && from.gate.isOfPlace !== true && to.gate.isOfPlace !== true
    for (const shift of this.shiftsOf(gates)) {
      const reason = doubt ?? (isVague(shift) && !areWholeRows ? OTHER_PARTS : undefined)
      if (reason === undefined) this.ledger.note(shift.kind, shift, sighting)
      else this.noteInDoubt(shift, sighting, reason)
    }
    const repeatsGet = gates.getBefore?.needsHttps === true && gates.getAfter?.needsHttps === false
    if (from.gate.needsHttps && !to.gate.needsHttps && !repeatsGet) this.noteHttps(sighting)
  }

  private noteInDoubt (shift: Shift, sighting: Sighting, reason: string): void {
    const mayHaveWidened = shift.kind === 'widened' || shift.kind === 'doubted'
    this.ledger.note(mayHaveWidened ? 'doubted' : 'uncompared', { ...shift, reason }, sighting)
  }

  private noteHttps (sighting: Sighting): void {
    const [reach] = reachOf(sighting.after, this.roles)
    if (reach === undefined) return
    const { callers, cell } = reach
    const before = sighting.before.cellOf(callers[0] ?? ANONYMOUS) ?? 'unknown'
    this.ledger.note('https', { kind: 'doubted', before, after: cell, callers, reason: undefined }, sighting)
  }

  /**
   * A route may take more paths than it did, as when `/files/*` becomes `/files/**`. That widens access if those paths
   * admit a caller whom the route admitted nowhere. Call it when all requests were sent.
   */
  weighAddedPaths (): void {
    const wholes = new Map<string, Gate>()
    for (const { request, reception: { route, gate } } of this.unservedBefore) {
      const { method } = request
      const earlier = this.oldVisits.to(route, method)
      const isTold = this.ledger.kindsFor(route, method === 'HEAD' ? 'GET' : method).has('widened')
      if (earlier.length === 0 || route.doubt !== undefined || isTold) continue
      const gates = method === 'HEAD' ? [...earlier, ...this.oldVisits.to(route, 'GET')] : earlier
      const before = wholes.get(`${method} ${route.key}`) ?? wholeGate(gates, 'not served')
      wholes.set(`${method} ${route.key}`, before)
      const sighting = { before, after: gate, from: route, to: route, methods: this.classes.get(method) ?? [], request }
      for (const shift of this.shiftsOf(sighting)) {
        if (shift.before === 'no') this.ledger.note(shift.kind, shift, sighting)
      }
    }
  }

  private shiftsOf (gates: Gates): Shift[] {
    const key = [gates.before, gates.after, gates.getBefore, gates.getAfter].map((gate) => this.numberOf(gate)).join()
    const shifts = this.shifts.get(key) ?? shiftsBetween(gates, this.roles)
    this.shifts.set(key, shifts)
    return shifts
  }

  private numberOf (gate: Gate | undefined): number {
    const number = this.numbers.get(gate) ?? this.numbers.size
    this.numbers.set(gate, number)
    return number
  }
}

/** Among several rows that may take a request, one that both sides have is compared only with itself. */
function pairsOf (olds: readonly Reception[], news: readonly Reception[]): Array<[Reception, Reception]> {
  const isAmong = ({ route }: Reception, others: readonly Reception[]): boolean => {
    return others.some((other) => other.route.key === route.key)
  }
  const isKept = (one: Reception, others: readonly Reception[]): boolean => others.some((other) => isTwin(one, other))
  return olds.flatMap((from) => news.map((to): [Reception, Reception] => [from, to])).filter(([from, to]) => {
    if (from.route.key === to.route.key) return isTwin(from, to) || !isKept(from, news) || !isKept(to, olds)
    if (from.route.takesPreflights === true || to.route.takesPreflights === true) return false
    return !isAmong(from, news) || !isAmong(to, olds)
  })
}

function isTwin (a: Reception, b: Reception): boolean {
  return a.route.key === b.route.key && a.gate.needs === b.gate.needs
}
