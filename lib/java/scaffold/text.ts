// Every piece of the Java source passes through one of these, so that it stays text where it is written.
import type { Place } from '../spring/model.js'

/** What ends a line, cannot be seen, reorders its neighbours or cannot be stored as UTF-8. */
const HIDDEN = /[\p{Cc}\p{Cf}\p{Cs}\u2028\u2029\ufffd]/gu
const MOST_QUOTED_LINES = 20

function visible (text: string): string {
  return text.replace(HIDDEN, (character) => {
    return character.split('').map((unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`).join('')
  })
}

export function stringLiteral (text: string): string {
  return `'${visible(text.replace(/['\\]/g, '\\$&'))}'`
}

export function propertyKey (name: string): string {
  // Even in quotes, this key would set the object's prototype.
  if (name === '__proto__') return `[${stringLiteral(name)}]`
  return /^[A-Za-z_]\w*$/.test(name) ? name : stringLiteral(name)
}

/** `text` must start with words of ours: tools take the start of a comment for a directive. */
export function comment (text: string): string {
  return `// ${visible(text)}`.trimEnd()
}

/** Source text as lines for `comment`. */
export function quotation (source: string): string[] {
  const [first = '', ...others] = source.trim().replaceAll('\t', '  ').split(/\r\n?|\n/)
  const shown = others.slice(0, MOST_QUOTED_LINES - 1).filter((line) => line.trim() !== '')
  const margin = Math.min(...shown.map((line) => line.search(/\S/)))
  const cut = others.length < MOST_QUOTED_LINES ? [] : ['...']
  const lines = first === '' ? [] : [first, ...shown.map((line) => `  ${line.slice(margin)}`), ...cut]
  return lines.map((line) => `> ${line}`)
}

/** Markdown shows what is in a code span as it is. */
export function codeSpan (text: string): string {
  const shown = visible(text)
  const longestRun = (shown.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length), 0)
  const fence = '`'.repeat(longestRun + 1)
  const padding = longestRun > 0 || shown === '' ? ' ' : ''
  return fence + padding + shown + padding + fence
}

/** One argument of a command. */
export function shellWord (text: string): string {
  if (/^[\p{L}\p{N}_./:=,@+-]+$/u.test(text)) return text
  // Only double quotes work on Windows too.
  return /["$`\\!%]/.test(text) ? `'${text.replaceAll("'", "'\\''")}'` : `"${text}"`
}

export function fullPlace ({ file, line }: Place): string {
  return `${file}:${line}`
}
