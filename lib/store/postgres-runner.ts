import { digest } from '../common/secrets.js'
import {
  checkPool, codeOf, inReadCommitted, query, withConnection,
  type Connection, type Parameter, type PostgresPool, type Row
} from './postgres-pool.js'
import type { Tables } from './postgres-schema.js'
import { setUp } from './postgres-set-up.js'
import { PLANNED_EACH_TIME, statementsFor, type StatementName } from './postgres-statements.js'

export type RunStatement = (statement: StatementName, values: Parameter[]) => Promise<Row[]>

const UNDEFINED_TABLE = '42P01'
const SERIALIZATION_FAILURE = '40001'
const UNKNOWN_PREPARED_STATEMENT = '26000'
const DUPLICATE_PREPARED_STATEMENT = '42P05'

/** Sends statements, and sends one again after the refusals that leave no doubt that it had no effect. */
export function statementRunner (pool: PostgresPool, tables: Tables): RunStatement {
  checkPool(pool)
  const statements = statementsFor(tables)
  // Behind a pooler, a name may meet what another process prepared under it. That must be the same text.
  const prefix = `servlet_${digest(JSON.stringify(statements)).slice(0, 22)}_`
  let isSetUp = false
  let mayPrepare = true

  /** Calls do not share a set-up, so that one on a connection that hangs holds up no other. */
  async function onTables (connection: Connection, statement: StatementName, values: Parameter[]): Promise<Row[]> {
    if (isSetUp) {
      try {
        return await atAnyIsolation(connection, statement, values)
      } catch (error) {
        if (codeOf(error) !== UNDEFINED_TABLE) throw error
        isSetUp = false
      }
    }
    await setUp(connection, tables)
    isSetUp = true
    return await atAnyIsolation(connection, statement, values)
  }

  /** A stricter default refuses the second of two writes to a row. READ COMMITTED lets it wait its turn. */
  async function atAnyIsolation (
    connection: Connection, statement: StatementName, values: Parameter[]
  ): Promise<Row[]> {
    try {
      return await send(connection, statement, values)
    } catch (error) {
      if (codeOf(error) !== SERIALIZATION_FAILURE) throw error
      return await inReadCommitted(connection, () => query(connection, statements[statement], values))
    }
  }

  /** Prepared, until a pooler turns out to change the server's connection between transactions. */
  async function send (connection: Connection, statement: StatementName, values: Parameter[]): Promise<Row[]> {
    if (mayPrepare && !PLANNED_EACH_TIME.includes(statement)) {
      try {
        return await query(connection, statements[statement], values, prefix + statement)
      } catch (error) {
        const code = codeOf(error)
        if (code !== UNKNOWN_PREPARED_STATEMENT && code !== DUPLICATE_PREPARED_STATEMENT) throw error
        mayPrepare = false
      }
    }
    return await query(connection, statements[statement], values)
  }

  return (statement, values) => withConnection(pool, (connection) => onTables(connection, statement, values))
}
