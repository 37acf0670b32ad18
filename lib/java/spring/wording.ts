import { posix } from 'node:path'
import type { Place, Undecided } from './model.js'

const LONGEST_QUOTE = 100

/** As in "SecurityConfig.java:42". */
export function describePlace ({ file, line }: Place): string {
  return `${posix.basename(file)}:${line}`
}

export function describeUndecided ({ undecided, reason, place }: Undecided): string {
  return undecided === 'check' ? `the check ${reason}` : `unknown (${reason}, ${describePlace(place)})`
}

/** Source text on one line, cut if it is long. */
export function quote (source: string): string {
  const line = source.replace(/\s+/g, ' ').trim()
  return line.length > LONGEST_QUOTE ? `${line.slice(0, LONGEST_QUOTE - 3)}...` : line
}
