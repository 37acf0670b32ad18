import type { Node } from 'web-tree-sitter'
import { is, UNKNOWN, type Value } from './values.js'

const LONGEST_TEXT = 65_535
const ESCAPES: Readonly<Record<string, string>> = { b: '\b', s: ' ', t: '\t', n: '\n', f: '\f', r: '\r', '\n': '' }

/** Undefined for a node that is no literal. */
export function literalOf (node: Node): Value | undefined {
  switch (node.type) {
    case 'string_literal':
      return unescape(node.text.startsWith('"""') ? unindent(node.text.slice(3, -3)) : node.text.slice(1, -1))
    case 'character_literal': return unescape(node.text.slice(1, -1))
    case 'decimal_integer_literal': return Number(node.text.replace(/[_L]/gi, ''))
    case 'true': return true
    case 'false': return false
    case 'null_literal': return null
    default: return undefined
  }
}

function unindent (block: string): string {
  const lines = block.split('\n').slice(1)
  const measured = lines.filter((line, position) => line.trim() !== '' || position === lines.length - 1)
  const indent = measured.reduce((least, line) => Math.min(least, line.length - line.trimStart().length), Infinity)
  return lines.map((line) => line.slice(indent).trimEnd()).join('\n')
}

function unescape (text: string): string {
  return text.replace(
    /\\(?:u+([0-9a-fA-F]{4})|([0-3]?[0-7]{1,2})|([^]))/g,
    (_, hex?: string, octal?: string, other = '') => {
      if (hex !== undefined) return String.fromCharCode(parseInt(hex, 16))
      return octal === undefined ? (ESCAPES[other] ?? other) : String.fromCharCode(parseInt(octal, 8))
    }
  )
}

/** For operators that evaluate both sides. */
export function combine (operator: string, left: Value, right: Value): Value {
  if (operator === '==' || operator === '!=') {
    const isEqual = areEqual(left, right)
    return isEqual === undefined ? UNKNOWN : isEqual === (operator === '==')
  }
  if (typeof left === 'number' && typeof right === 'number') {
    return operator === '+' ? left + right : operator === '-' ? left - right : UNKNOWN
  }
  if (operator !== '+') return UNKNOWN
  const [start, end] = [asText(left), asText(right)]
  if (start === undefined) return { kind: 'unknown', prefix: is('unknown', left) ? left.prefix : '' }
  if (end === undefined) return { kind: 'unknown', prefix: start }
  return start.length + end.length > LONGEST_TEXT ? UNKNOWN : start + end
}

function areEqual (a: Value, b: Value): boolean | undefined {
  const isPlain = (value: Value): boolean => typeof value !== 'object' || value === null
  return isPlain(a) && isPlain(b) ? a === b : undefined
}

/** What Java's string conversion gives. */
export function asText (value: Value): string | undefined {
  if (typeof value !== 'object') return String(value)
  if (!is('instance', value)) return undefined
  return value.type.methods.some(({ name }) => name === 'toString') ? undefined : value.constant
}
