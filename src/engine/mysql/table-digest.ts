import { createHash } from 'node:crypto'
import { sql } from 'kysely'
import type { Session } from '../session.js'
import { compile } from '../statement.js'
import { mysqlDialect as dialect } from './dialect.js'
import { columnsOf } from './table-columns.js'

export interface TableDigest {
  rows: number
  /** Sixteen hex digits, which change when any cell does. */
  digest: string
}

/** Sums up a table's rows, in any order. `waits` is for the rows that other transactions have yet to commit. */
export async function digestOf(
  session: Session,
  table: string,
  { waits = false } = {},
): Promise<TableDigest> {
  const cells = (await columnsOf(session, table)).map(
    ({ name }) => sql`coalesce(sha2(cast(${sql.id(name)} as binary), 256), '-')`,
  )
  const row = sql`cast(conv(left(sha2(concat(${sql.join(cells)}), 256), 15), 16, 10) as unsigned)`
  const query = sql`select count(*), sum(${row}) from ${sql.id(table)}${sql.raw(waits ? ' lock in share mode' : '')}`
  const [[count, sum] = []] = await session.rows(...compile(dialect, query))
  return {
    rows: Number(count),
    digest: createHash('sha256').update(`${count} ${sum}`).digest('hex').slice(0, 16),
  }
}
