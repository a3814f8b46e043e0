import type { Session } from '../session.js'

export const OF_TABLE = 'table_schema = database() and table_name = ?'

const COLUMNS_SQL = `
  select table_name, column_name, column_type, column_comment
  from information_schema.columns where ${OF_TABLE} order by ordinal_position`

/** A table's columns in order, as the server declares them. */
export async function columnsOf(
  session: Session,
  table: string,
): Promise<{ name: string; native: string; comment: string }[]> {
  const rows = (await session.rows(COLUMNS_SQL, [table])) as [string, string, string, string][]
  // The server matches the name in any case.
  return rows
    .filter(([owner]) => owner === table)
    .map(([, name, native, comment]) => ({ name, native, comment }))
}
