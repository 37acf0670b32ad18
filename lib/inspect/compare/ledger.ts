import { compareTexts } from '../../common/values.js'
import { describeCaller, keyOfCaller, SIGNED_IN } from './callers.js'
import { describeRoute, type Change, type Comparison, type OpenQuestion, type RouteName } from './comparison.js'
import { abbreviateMethods } from './methods.js'
import { isVague, type Gates, type Kind, type Shift } from './shifts.js'
import type { Route, SampleRequest } from './side.js'

/** Where a shift was seen. */
export interface Sighting extends Gates {
  from: Route
  to: Route
  methods: readonly string[]
  request: SampleRequest | undefined
}

interface Entry {
  kind: Kind | 'https'
  shift: Shift
  sighting: Sighting
  methods: Set<string>
}

export function byRoute (a: RouteName, b: RouteName): number {
  return compareTexts(describeRoute(a), describeRoute(b)) || compareTexts(a.methods.join(), b.methods.join())
}

/** A question about a route that is not a matter of who calls. */
export function openQuestion (route: RouteName, reason: string): OpenQuestion {
  const unseen = { cell: 'unknown', needs: '' } as const
  const nobody = { formerly: null, callers: [], before: unseen, after: unseen, request: null }
  return { ...route, ...nobody, mayHaveWidened: false, reason }
}

/** Gathers what many requests show into one change for each route and each way in which its access changed. */
export class Ledger {
  private readonly entries = new Map<string, Entry>()
  /** Each method and key of a route that some change is about, on either side. */
  private readonly touched = new Map<string, Set<Entry['kind']>>()

  note (kind: Entry['kind'], shift: Shift, sighting: Sighting): void {
    const { from, to, before, after, methods } = sighting
    const key = [
      kind, from.key, to.key, before.needs, after.needs, shift.before, shift.after, shift.reason,
      ...shift.callers.map(keyOfCaller)
    ].join('\n')
    const entry = this.entries.get(key) ?? { kind, shift, sighting, methods: new Set() }
    if (worthOf(sighting) > worthOf(entry.sighting)) entry.sighting = sighting
    this.entries.set(key, entry)
    for (const method of methods) {
      entry.methods.add(method)
      const name = `${method} ${from.key}`
      this.touched.set(name, (this.touched.get(name) ?? new Set<Entry['kind']>()).add(kind))
    }
  }

  /** What was noted about requests that this route of the old side served. */
  kindsFor ({ key }: Route, method: string): ReadonlySet<Entry['kind']> {
    return this.touched.get(`${method} ${key}`) ?? new Set()
  }

  get changes (): Pick<Comparison, 'widened' | 'notComparable' | 'httpsDropped' | 'narrowed'> {
    const all = [...this.entries.values()]
    const topicOf = ({ kind, sighting, methods }: Entry): string => [kind, sighting.to.key, ...methods].join('\n')
    const shown = new Set(all.filter(hasWitness).map(topicOf))
    // A cell of `partly` only repeats what a request to one part of the route shows.
    const entries = all.filter((entry) => !isVague(entry.shift) || !shown.has(topicOf(entry)))
    const listed = (kind: Entry['kind']): Change[] => {
      return entries.filter((entry) => entry.kind === kind).map(changeOf).sort(byUrgency)
    }
    const questions = entries.filter(({ kind }) => kind === 'doubted' || kind === 'uncompared').map((entry) => {
      return { ...changeOf(entry), mayHaveWidened: entry.kind === 'doubted', reason: entry.shift.reason ?? null }
    })
    return {
      widened: listed('widened'),
      notComparable: questions.sort(byUrgency),
      httpsDropped: listed('https'),
      narrowed: listed('narrowed')
    }
  }
}

/** A table does not show whether `/files/*` takes `/files`, so a path below it is the surer request. */
function worthOf ({ request, from, to }: Sighting): number {
  if (request === undefined) return 0
  const asWildcard = request.url.replace(/(\?.*)?$/s, '/*')
  return asWildcard === from.path || asWildcard === to.path ? 1 : 2
}

function hasWitness (entry: Entry): boolean {
  return entry.sighting.request !== undefined && entry.shift.callers.length > 0 && !isVague(entry.shift)
}

function byUrgency (a: Change, b: Change): number {
  const firstWith = (caller: string): number => Number(b.callers.includes(caller)) - Number(a.callers.includes(caller))
  return firstWith('anonymous') || firstWith('signed in') || byRoute(a, b)
}

function changeOf (entry: Entry): Change {
  const { shift, sighting: { from, to, before, after, request }, methods } = entry
  const isOverHttps = entry.kind !== 'https' && (before.needsHttps || after.needsHttps)
  const origin = isOverHttps ? 'https://localhost' : ''
  const witness = request === undefined || !hasWitness(entry)
    ? null
    : { ...request, url: origin + request.url, as: shift.callers[0] ?? SIGNED_IN }
  return {
    methods: abbreviateMethods(methods),
    path: to.path,
    conditions: to.conditions,
    formerly: from.key === to.key ? null : describeRoute(from),
    callers: shift.callers.map(describeCaller),
    before: { cell: shift.before, needs: before.needs },
    after: { cell: shift.after, needs: after.needs },
    request: witness
  }
}
