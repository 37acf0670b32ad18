import type { Flags } from './flags.js'
import type { Application } from './load-application.js'

export type { Flags }

export interface Result {
  output: string
  /** For the person who reads it, on standard error. */
  remarks?: readonly string[]
  status: number
}

/** Gives the application in a module, a web.xml or a Java project. */
export type Load = (file: string) => Promise<Application>

export interface Command {
  /** What follows its name on the command line. */
  usage: string
  /** How many operands it takes. */
  operandCounts: readonly number[]
  run (operands: string[], flags: Flags, load: Load): Promise<Result>
}
