import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'

/** The SQL for a limit and an offset. They are literals, as SQLite plans afresh for each bound limit. */
export function windowSql(limit: number | undefined, offset: number): Sql {
  if (limit === undefined && offset === 0) return sql``
  const count = sql` limit ${sql.lit(limit ?? Number.MAX_SAFE_INTEGER)}`
  return offset === 0 ? count : sql`${count} offset ${sql.lit(offset)}`
}

/** Whether an identity is among those that `select` gives. MariaDB takes no limit directly inside "in". */
export function inWindow(identity: Sql, select: Sql): Sql {
  return sql`${identity} in (select * from (${select}) w)`
}
