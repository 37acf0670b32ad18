import type { Application } from './load-application.js'

export interface Flags {
  json?: boolean
  markdown?: boolean
  html?: boolean
  authorities?: boolean
  details?: boolean
  path?: string
  as?: string
  role?: string[]
  authority?: string[]
  header?: string[]
}

export interface Result {
  output: string
  /** For the person who reads it, on standard error. */
  remarks?: readonly string[]
  status: number
}

export interface Command {
  /** What follows its name on the command line. */
  usage: string
  /** How many operands may follow `<module>`. */
  operandCounts: readonly number[]
  run (application: Application, flags: Flags, operands: string[]): Result | Promise<Result>
}
