import { asText, combine } from './literals.js'
import { flatten, is, listOfValues, release, textsOf, UNKNOWN, type List, type Site, type Value } from './values.js'

/** Runs a callback for each item. What it does there counts as done in a loop. */
export type Iterate = (items: Value[], callback: Value | undefined) => Value[]

const LONGEST_LIST = 10_000
const LIST_MAKERS = /^(Arrays|List|Set|Stream|Collections|Immutable(List|Set)|Lists|Sets|ArrayUtils|)$/
const MAKES_LIST = /^(asList|of|copyOf|stream|concat|singleton(List)?|empty(List|Set)|unmodifiable\w+|newArrayList)$/
const COLLECTIONS = /^(ArrayList|LinkedList|(Linked)?HashSet)$/
const SAME_ITEMS = ['toArray', 'stream', 'toList', 'collect', 'clone', 'distinct']
const READS_ONLY = ['size', 'isEmpty', 'get', 'iterator', 'toString']
/** What the usual string tools say of null. */
const OF_NULL: ReadonlyMap<string, boolean> = new Map([
  ['hasText', false], ['hasLength', false], ['isNotBlank', false], ['isNotEmpty', false], ['nonNull', false],
  ['isNotNull', false], ['startsWith', false], ['isBlank', true], ['isEmpty', true], ['isNull', true]
])

function bounded (items: Value[]): List {
  return listOfValues(items.length > LONGEST_LIST ? [UNKNOWN] : items)
}

/** The static methods that constants are built with. Undefined for any other. */
export function callJdk (owner: string, name: string, args: Value[]): Value | undefined {
  const [first = UNKNOWN, ...others] = args
  const isCutCopy = owner === 'Arrays' && name === 'copyOf'
  if (LIST_MAKERS.test(owner) && MAKES_LIST.test(name) && !isCutCopy) return bounded(flatten(args))
  if (owner === 'ArrayUtils' && name === 'addAll') return bounded(flatten(args))
  if (owner === 'String' && name === 'valueOf') return asText(first) ?? UNKNOWN
  if (owner === 'String' && name === 'format') return callString(first, 'formatted', others)
  return undefined
}

/** By name alone, since projects have tools of their own with these names. Undefined for any other call. */
export function testNull (name: string, [first]: Value[]): boolean | undefined {
  return first === null ? OF_NULL.get(name) : undefined
}

export function constructJdk (className: string, args: Value[]): Value | undefined {
  return COLLECTIONS.test(className) ? bounded(flatten(args.filter((arg) => typeof arg !== 'number'))) : undefined
}

export function callString (text: Value, name: string, args: Value[]): Value {
  const [first = UNKNOWN] = args
  if (typeof text !== 'string') return UNKNOWN
  switch (name) {
    case 'concat': return combine('+', text, first)
    case 'toString': return text
    case 'trim': return text.trim()
    case 'toLowerCase': return text.toLowerCase()
    case 'toUpperCase': return text.toUpperCase()
    case 'equals': return combine('==', text, first)
    case 'split': return first === ',' ? bounded(text.split(',')) : UNKNOWN
    case 'formatted': return format(text, args)
    default: return UNKNOWN
  }
}

function format (template: string, args: Value[]): Value {
  const [start = '', ...pieces] = template.split('%s')
  if (/%[^s]/.test(template)) return UNKNOWN
  return pieces.reduce<Value>(
    (text, piece, slot) => combine('+', combine('+', text, args[slot] ?? UNKNOWN), piece),
    start
  )
}

export function callList (list: List, name: string, args: Value[], site: Site, iterate: Iterate): Value {
  const [first] = args
  if (SAME_ITEMS.includes(name)) return listOfValues([...list.items])
  if (name === 'map' || name === 'forEach') return listOfValues(iterate(list.items, first))
  if (name === 'contains' && typeof first === 'string') return textsOf(list)?.includes(first) ?? UNKNOWN
  if (name === 'add' || name === 'addAll') {
    const added = site.doubt === undefined ? flatten(args.slice(-1)) : [UNKNOWN]
    list.items = bounded([...list.items, ...added]).items
    return UNKNOWN
  }
  if (READS_ONLY.includes(name)) return UNKNOWN
  release(list, site)
  for (const arg of args) if (is('callback', arg)) iterate([UNKNOWN], arg)
  return UNKNOWN
}
