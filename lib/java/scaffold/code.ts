// Lays out TypeScript as a person would: on one line where that fits, and otherwise an item to a line.
import { comment, propertyKey, stringLiteral } from './text.js'

const WIDTH = 120
const INDENT = '  '

/** A string is code as it stands, on one line. */
export type Code = string | Group | Commented

interface Group {
  open: string
  items: Array<{ label: string, code: Code }>
  close: string
  /** Whether it takes several lines even where one would do. */
  isTall?: boolean
}

interface Commented {
  comments: readonly string[]
  code: Code
}

type Fields = Record<string, Code | undefined>

export interface GeneratedFile {
  /** Relative to the new project, with forward slashes. */
  path: string
  content: string | Buffer
}

/** Leaves out the fields that are undefined. */
export function object (fields: Fields): Group {
  const items = Object.entries(fields).flatMap(([key, code]) => {
    return code === undefined ? [] : [{ label: key === code ? '' : `${propertyKey(key)}: `, code }]
  })
  return { open: '{', items, close: '}' }
}

export function array (members: readonly Code[]): Group {
  return { open: '[', items: members.map((code) => ({ label: '', code })), close: ']' }
}

export function tall (group: Group): Group {
  return { ...group, isTall: true }
}

export function call (callee: string, argument: Group): Group {
  return { ...argument, open: `${callee}(${argument.open}`, close: `${argument.close})` }
}

/** The comments go above the field or the member that has this code. */
export function commented (comments: readonly string[], code: Code): Code {
  return comments.length === 0 ? code : { comments, code }
}

export function strings (texts: readonly string[]): Group {
  return array(texts.map(stringLiteral))
}

/** For a key that takes one string or several. None leaves the key out. */
export function oneOrMany (texts: string | readonly string[] = []): Code | undefined {
  const list = typeof texts === 'string' ? [texts] : texts
  return list.length > 1 ? strings(list) : list.map(stringLiteral)[0]
}

/** `start` is what comes before the code, such as `const a = `. */
export function statement (start: string, code: Code, indent: string = ''): string {
  return linesOf(start, code, '', indent).join('\n')
}

export function importOf (names: readonly string[], from: string): string[] {
  return names.length === 0 ? [] : [`import { ${names.join(', ')} } from '${from}'`]
}

/** Parts the blocks that are not empty with a blank line. */
export function fileOf (path: string, ...blocks: Array<string | readonly string[]>): GeneratedFile {
  const texts = blocks.map((block) => typeof block === 'string' ? block : block.join('\n'))
  return { path, content: `${texts.filter((text) => text !== '').join('\n\n')}\n` }
}

function linesOf (start: string, code: Code, end: string, indent: string): string[] {
  if (typeof code === 'string') return [indent + start + code + end]
  if ('comments' in code) {
    return [...code.comments.map((text) => indent + comment(text)), ...linesOf(start, code.code, end, indent)]
  }
  const flat = onOneLine(code)
  const line = `${indent}${start}${flat}${end}`
  if (flat !== undefined && line.length <= WIDTH) return [line]

  const last = code.items.length - 1
  const inside = code.items.flatMap(({ label, code: item }, position) => {
    return linesOf(label, item, position < last ? ',' : '', indent + INDENT)
  })
  return [indent + start + code.open, ...inside, indent + code.close + end]
}

/** Undefined for code that needs several lines. */
function onOneLine (code: Code): string | undefined {
  if (typeof code === 'string') return code
  if ('comments' in code) return undefined
  if (code.items.length === 0) return code.open + code.close
  if (code.isTall === true) return undefined

  const items: string[] = []
  for (const { label, code: item } of code.items) {
    const flat = onOneLine(item)
    if (flat === undefined) return undefined
    items.push(label + flat)
  }
  const padding = code.open.endsWith('{') ? ' ' : ''
  return code.open + padding + items.join(', ') + padding + code.close
}
