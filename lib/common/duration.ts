import { refuse } from './declaration.js'

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }
const WITH_UNIT = /^(\d+(?:\.\d+)?)([a-z]+)$/

/** Milliseconds, or text with a unit: `'500ms'`, `'90s'`, `'15m'`, `'12h'`, `'30d'`. */
export type Duration = number | `${number}${keyof typeof UNITS}`

/** In milliseconds. */
export function duration (subject: string, key: string, value: unknown, fallback: number, least: number = 1): number {
  if (value === undefined) return fallback
  const milliseconds = typeof value === 'string' ? parse(value) : value
  if (typeof milliseconds === 'number' && Number.isSafeInteger(milliseconds) && milliseconds >= least) {
    return milliseconds
  }
  return refuse(subject, `'${key}' must be a whole number of at least ${least} (durations are in milliseconds), ` +
    "or as much in text with a unit, such as '90s', '15m', '12h' or '30d'")
}

function parse (text: string): number | undefined {
  const [, amount, written] = WITH_UNIT.exec(text) ?? []
  const [, size] = Object.entries(UNITS).find(([unit]) => unit === written) ?? []
  return size === undefined ? undefined : Math.round(Number(amount) * size)
}
