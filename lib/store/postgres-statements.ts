// Each statement is atomic by itself, and gives only text. Times come from the database's own clock.
//
// A statement sees rows as they were when it began, and may then wait for a lock. So one that must not go by an
// outdated row takes the lock in a subquery, which gives the latest version, and only then looks at the clock.
//
// None can deadlock: a record is locked before its rows in the groups, `renew` and `list` lock their records by
// rising ordinal, `sweep` waits for none, and the others lock only one.
import type { Tables } from './postgres-schema.js'

export type StatementName = 'create' | 'read' | 'renew' | 'update' | 'remove' | 'list' | 'count' | 'add' | 'sweep'

/** A plan for these that was kept from when the tables were small would go on reading all of them. */
export const PLANNED_EACH_TIME: readonly StatementName[] = ['list', 'sweep']

/** The most rows that one `sweep` deletes. */
export const SWEEP_BATCH = 1000

/** The most members, live or not, that one `list` looks at. */
const LIST_WINDOW = 1000

const IS_LIVE = 'expires_at > clock_timestamp()'

const COUNTER = `fields ->> 'count' AS count,
  greatest(0, ceil(extract(epoch FROM expires_at - clock_timestamp()) * 1000))::text AS remaining`

const milliseconds = (parameter: string): string => `${parameter}::float8 * interval '1 millisecond'`
const fromNow = (parameter: string): string => `statement_timestamp() + ${milliseconds(parameter)}`

/** The end that `renew` gives a record. */
const RENEWED = `least(deadline, clock_timestamp() + ${milliseconds('$2')})`

export function statementsFor ({ records, groups }: Tables): Record<StatementName, string> {
  return {
    /**
     * The key, the fields, the first expiry, the lifetime, the groups.
     * A record that is replaced gets a new ordinal, which voids its rows in the groups that it has left.
     */
    create: `WITH created AS (
        INSERT INTO ${records} (key, fields, expires_at, deadline) VALUES ($1, $2, ${fromNow('$3')}, ${fromNow('$4')})
        ON CONFLICT (key) DO UPDATE SET ordinal = excluded.ordinal, fields = excluded.fields,
          expires_at = excluded.expires_at, deadline = excluded.deadline
        RETURNING key, ordinal
      )
      INSERT INTO ${groups} (key, name, ordinal) SELECT key, unnest($5::text[]), ordinal FROM created
      ON CONFLICT (key, name) DO UPDATE SET ordinal = excluded.ordinal`,

    /** The key. */
    read: `SELECT fields::text FROM ${records} WHERE key = $1 AND ${IS_LIVE}`,

    /**
     * Reads too. The keys, the idle timeout, the gain that is not worth a write.
     * The subquery hides the number of keys from the planner, which would otherwise plan each call anew. Comparing
     * `renewal` with a word makes it expect one row, and so use the index even if it plans for an empty table.
     */
    renew: `WITH found AS (
        SELECT live.* FROM unnest((SELECT $1::text[])) AS wanted, LATERAL (
          SELECT key, ordinal, fields,
            CASE WHEN ${RENEWED} NOT BETWEEN expires_at AND expires_at + ${milliseconds('$3')} THEN 'due' END AS renewal
          FROM ${records} WHERE key = wanted AND ${IS_LIVE} LIMIT 1
        ) AS live
      ), renewed AS (
        UPDATE ${records} AS present SET expires_at = CASE WHEN ${IS_LIVE} THEN ${RENEWED} ELSE expires_at END
        FROM (SELECT key FROM found WHERE renewal = 'due' ORDER BY ordinal) AS due,
          LATERAL (SELECT key FROM ${records} WHERE key = due.key FOR NO KEY UPDATE) AS locked
        WHERE present.key = locked.key
      )
      SELECT key, fields::text FROM found`,

    /** The key, the fields to set, those to delete, the expected field or null, its value. Gives a row if it did. */
    update: `UPDATE ${records} SET fields = (fields || $2::jsonb) - $3::text[] WHERE key = $1 AND (
        SELECT ${IS_LIVE} AND fields ->> $4::text IS NOT DISTINCT FROM $5::text
        FROM (SELECT expires_at, fields FROM ${records} WHERE key = $1 FOR NO KEY UPDATE) AS latest
      )
      RETURNING key`,

    /** The key. */
    remove: `DELETE FROM ${records} WHERE key = $1 RETURNING CASE WHEN ${IS_LIVE} THEN fields::text END AS fields`,

    /**
     * The group, the ordinal to start after, the most rows. Gives the live members, and the last of a full window
     * whether it lives or not. The lock waits for a renewal at the last moment, which a revocation must not miss.
     * With `name = $1` the planner may take a large group for a small one, and read all of it to sort it.
     */
    list: `SELECT member.ordinal::text AS ordinal, key, CASE WHEN ${IS_LIVE} THEN fields::text END AS fields,
        CASE WHEN place = ${LIST_WINDOW} THEN 'full' END AS window
      FROM (
        SELECT key, name, ordinal, row_number() OVER (ORDER BY name, ordinal ROWS UNBOUNDED PRECEDING) AS place
        FROM ${groups} WHERE (name, ordinal) > ($1, $2) AND name <= $1 ORDER BY name, ordinal LIMIT ${LIST_WINDOW}
      ) AS member
      LEFT JOIN LATERAL (
        SELECT expires_at, fields FROM ${records} WHERE key = member.key AND ordinal = member.ordinal FOR SHARE
      ) AS latest ON true
      WHERE ${IS_LIVE} OR place = ${LIST_WINDOW}
      ORDER BY name, member.ordinal LIMIT $3`,

    /** The key. The write touches no row, but fails where a counter could not rise, before anything depends on it. */
    count: `WITH trial AS (UPDATE ${records} SET fields = fields WHERE false)
      SELECT ${COUNTER} FROM ${records} WHERE key = $1 AND ${IS_LIVE}`,

    /** The key, what to add, the lifetime. A row that has expired is replaced. */
    add: `INSERT INTO ${records} AS present (key, fields, expires_at, deadline)
      VALUES ($1, jsonb_build_object('count', $2::bigint::text), ${fromNow('$3')}, ${fromNow('$3')})
      ON CONFLICT (key) DO UPDATE SET (ordinal, expires_at, deadline, fields) = (
        SELECT present.ordinal, present.expires_at, present.deadline, present.fields ||
          jsonb_build_object('count', (coalesce((present.fields ->> 'count')::bigint, 0) + $2::bigint)::text)
        WHERE present.expires_at > statement_timestamp()
        UNION ALL
        SELECT excluded.ordinal, excluded.expires_at, excluded.deadline, excluded.fields
        WHERE present.expires_at <= statement_timestamp()
      )
      RETURNING ${COUNTER}`,

    /** Gives how many went. An index cannot be searched by clock_timestamp(), which changes from row to row. */
    sweep: `WITH swept AS (
        DELETE FROM ${records} WHERE key = ANY (ARRAY(
          SELECT key FROM ${records} WHERE expires_at <= statement_timestamp()
          ORDER BY expires_at LIMIT ${SWEEP_BATCH} FOR UPDATE SKIP LOCKED
        ))
        RETURNING key
      )
      SELECT count(*)::text AS count FROM swept`
  }
}
