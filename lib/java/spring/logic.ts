/** An expression, divided at its logical operators. Each part has its own text. */
export type Logic = { text: string } & (
  | { kind: 'and', members: Logic[] }
  | { kind: 'or', members: Logic[] }
  | { kind: 'not', member: Logic }
  | { kind: 'term' }
)

/** `and` and `or` are sticky. */
interface Operators {
  and: RegExp
  or: RegExp
  not: RegExp
}

export const SPEL: Operators = { and: /&&|(?<![\w.#@])and\b/iy, or: /\|\||(?<![\w.#@])or\b/iy, not: /^(!|not\b)/i }

/** A conditional or an assignment binds more loosely than `or`. */
const LOOSER = /\?(?![.[])|(?<![=!<>])=(?!=)/y
/** So that what is made of it stays within the nesting that an `auth` may have. */
const DEEPEST = 6

export function parseLogic (written: string, operators: Operators, depth: number = 0): Logic {
  const text = written.trim()
  const parse = (part: string): Logic => parseLogic(part, operators, depth + 1)
  if (depth > DEEPEST || splitOutside(text, LOOSER).length > 1) return { kind: 'term', text }
  for (const kind of ['or', 'and'] as const) {
    const parts = splitOutside(text, operators[kind])
    if (parts.length > 1) return { kind, text, members: parts.map(parse) }
  }
  if (operators.not.test(text)) return { kind: 'not', text, member: parse(text.replace(operators.not, '')) }
  const isEnclosed = /^\([^]*\)$/.test(text) && splitOutside(text, /[^]/y).length === 2
  return isEnclosed ? parse(text.slice(1, -1)) : { kind: 'term', text }
}

/** Splits where a sticky separator stands outside all brackets and quotes. An opening bracket counts as outside. */
export function splitOutside (text: string, separator: RegExp): string[] {
  const parts: string[] = []
  let start = 0
  let depth = 0
  let quote: string | undefined
  for (let position = 0; position < text.length; position++) {
    const character = text.charAt(position)
    separator.lastIndex = position
    if (quote === undefined && depth === 0 && position >= start && separator.test(text)) {
      parts.push(text.slice(start, position))
      start = separator.lastIndex
    }
    if (quote !== undefined) quote = character === quote ? undefined : quote
    else if ('\'"'.includes(character)) quote = character
    else if ('([{'.includes(character)) depth++
    else if (')]}'.includes(character)) depth--
  }
  return [...parts, text.slice(start)]
}
