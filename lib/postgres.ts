import { checkKeys, text } from './common/declaration.js'
import type { PostgresPool } from './store/postgres-pool.js'
import { statementRunner } from './store/postgres-runner.js'
import { schemaOf, tablesNamed, type Tables } from './store/postgres-schema.js'
import { createPostgresStore } from './store/postgres-store.js'
import { sweeper } from './store/postgres-sweep.js'
import type { Store } from './store/store.js'

export type { PostgresPool }

/** The options of `postgresStore()` and `postgresSchema()`. */
export interface PostgresStoreOptions {
  /**
   * `name` or `schema.name`. A second table has `_groups` after that name. Give each application that shares a
   * database its own. Default: `servlet_store`.
   */
  table?: string
}

/** A store that processes share, for `session.store`. It makes its tables on first use, unless they are there. */
export function postgresStore (pool: PostgresPool, options: PostgresStoreOptions = {}): Store {
  const run = statementRunner(pool, tablesOf('postgresStore()', options))
  return createPostgresStore(run, sweeper(pool, run))
}

/** The SQL that makes the store's tables, for a migration. */
export function postgresSchema (options: PostgresStoreOptions = {}): string {
  return schemaOf(tablesOf('postgresSchema()', options))
}

function tablesOf (subject: string, options: PostgresStoreOptions): Tables {
  checkKeys(subject, options, ['table'])
  return tablesNamed(subject, text(subject, 'table', options.table, 'servlet_store'))
}
