import { inReadCommitted, query, type Connection } from './postgres-pool.js'
import { FORMAT, schemaOf, type Tables } from './postgres-schema.js'

/** 'servlet' in ASCII, as a number. One lock serves all tables, since two spellings may name the same one. */
const TAKE_TURNS = 'SELECT pg_advisory_xact_lock(32481164609217908)'

/** Opening a catalogue also makes the connection forget that it found no such table before its turn. */
const LOOK = `SELECT to_regclass($1)::text AS records, to_regclass($2)::text AS groups, (
  SELECT description FROM pg_description
  WHERE objoid = to_regclass($1) AND classoid = 'pg_class'::regclass AND objsubid = 0
) AS format`

/** Makes the tables unless they are there, which a role without the right to create can then rely on. */
export async function setUp (connection: Connection, tables: Tables): Promise<void> {
  await inReadCommitted(connection, async () => {
    // IF NOT EXISTS does not see what another transaction is just now creating.
    await query(connection, TAKE_TURNS)
    if (!await arePresent(connection, tables)) await query(connection, schemaOf(tables))
  })
}

async function arePresent (connection: Connection, { records, groups }: Tables): Promise<boolean> {
  const [found = {}] = await query(connection, LOOK, [records, groups])
  const hasRecords = found.records !== null
  const hasGroups = found.groups !== null
  if (hasRecords && found.format !== FORMAT) {
    throw new Error(`The table ${records} is of an unknown format: its comment is '${found.format ?? ''}', and ` +
      `this version reads '${FORMAT}'. Upgrade fastify-servlet, or give postgresStore() another 'table'`)
  }
  // Making only the other would leave sessions that no revocation can find.
  if (hasRecords !== hasGroups) {
    throw new Error(`Only one of the tables ${records} and ${groups} exists. ` +
      "Drop it to have both made anew, or give postgresStore() another 'table'")
  }
  return hasRecords
}
