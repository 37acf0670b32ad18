import type { Contexts } from './load-application.js'

export interface Flags {
  json?: boolean
  markdown?: boolean
  authorities?: boolean
  as?: string
  role?: string[]
  authority?: string[]
  header?: string[]
}

export interface Result {
  output: string
  status: number
}

export interface Command {
  /** What follows its name on the command line. */
  usage: string
  /** How many operands may follow `<module>`. */
  operandCounts: readonly number[]
  run (contexts: Contexts, flags: Flags, operands: string[]): Result | Promise<Result>
}
