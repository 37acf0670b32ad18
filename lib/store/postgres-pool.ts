import { refuse } from '../common/declaration.js'
import { messageOf } from '../common/errors.js'
import { isRecord } from '../common/values.js'

/** Our statements give only text. */
export type Row = Readonly<Record<string, string | null | undefined>>

export type Parameter = string | number | null | string[]

interface Query {
  text: string
  name?: string
  values?: Parameter[]
  types?: { getTypeParser: () => (value: unknown) => string }
}

export interface Connection {
  query (query: Query): Promise<{ rows: Row[] }>
  on (event: 'error', listener: () => void): unknown
  off (event: 'error', listener: () => void): unknown
  release (destroy: boolean): void
}

/** A `Pool` of the package `pg`. Ending it and its 'error' events stay with the application. */
export interface PostgresPool {
  readonly totalCount: number
  readonly ending?: boolean
  connect (): Promise<Connection>
}

/** Stands in for the parsers that the application may have set. */
const AS_TEXT = { getTypeParser: () => String }

/** The class of SQLSTATE whose messages quote the value that was refused. */
const DATA_EXCEPTION = '22'

export function checkPool (pool: unknown): void {
  // A Client has connect() too, but no count.
  const isPool = isRecord(pool) && typeof pool.connect === 'function' && 'totalCount' in pool
  if (!isPool) refuse('postgresStore()', "expected a Pool of the package 'pg' as the first argument")
}

export async function withConnection<Result> (
  pool: PostgresPool, work: (connection: Connection) => Promise<Result>
): Promise<Result> {
  let connection: Connection | undefined
  let hasFailed = false
  try {
    connection = await pool.connect()
    connection.on('error', leaveToTheQuery)
    return await work(connection)
  } catch (error) {
    hasFailed = true
    throw withoutContent(error)
  } finally {
    connection?.off('error', leaveToTheQuery)
    // After a failure it may be within a transaction, or lead to a server that is no longer the primary.
    connection?.release(hasFailed)
  }
}

/** The pool does not listen to a connection that it has lent, and an 'error' that nobody hears ends the process. */
function leaveToTheQuery (): void {}

export async function query (
  connection: Connection, text: string, values?: Parameter[], name?: string
): Promise<Row[]> {
  const { rows } = await connection.query({ text, name, values, types: AS_TEXT })
  return rows
}

/** Only for `withConnection`, which rolls a failed transaction back by closing its connection. */
export async function inReadCommitted<Result> (connection: Connection, work: () => Promise<Result>): Promise<Result> {
  await query(connection, 'BEGIN ISOLATION LEVEL READ COMMITTED')
  const result = await work()
  await query(connection, 'COMMIT')
  return result
}

/** The server's SQLSTATE, or Node's code for a failed connection. */
export function codeOf (error: unknown): string | undefined {
  return isRecord(error) && typeof error.code === 'string' ? error.code : undefined
}

/** pg's errors have rows and parameters, which hold the session's content, in `detail` and `where`. */
function withoutContent (error: unknown): Error {
  const code = codeOf(error)
  if (code === undefined) return new Error(messageOf(error))
  const message = code.startsWith(DATA_EXCEPTION) ? 'a value was refused' : messageOf(error)
  return new Error(`PostgreSQL (${code}): ${message}`)
}
