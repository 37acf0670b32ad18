import type { Node } from 'web-tree-sitter'
import type { ClassIndex } from './class-index.js'
import type { JavaClass, Variable } from './outline.js'
import type { Doubt, Instance, Scope, Site, Value } from './values.js'

/** What is known of the libraries that the source uses. Each gives undefined for what it does not know. */
export interface Library {
  constant (owner: string, name: string): Value | undefined
  /** `owner` is the simple name of a class, or ''. A constructor's `name` is 'new'. */
  call (owner: string, name: string, args: Value[], site: Site): Value | undefined
  injected (variable: Variable): Value | undefined
}

/** The interpreter as its own parts see it: statements, calls and fields hold expressions, and the other way round. */
export interface Evaluator {
  readonly index: ClassIndex
  readonly library: Library
  readonly members: { fieldOf (type: JavaClass, name: string, self: Instance | undefined): Value | undefined }
  readonly calls: { instantiate (type: JavaClass, args: Value[]): Instance }
  /** Why the code that is being read may not run. */
  readonly doubt: Doubt | undefined
  mayHaveThrown: boolean
  evaluate (node: Node, scope: Scope): Value
  /** Undefined if it is not known whether the condition holds. */
  test (condition: Node, scope: Scope): boolean | undefined
  under<Result> (doubt: Doubt | undefined, work: () => Result): Result
  /** For what does not depend on the code that is being read, such as a constant. */
  apart<Result> (work: () => Result): Result
  siteAt (node: Node, scope: Scope): Site
}
