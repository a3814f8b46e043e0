import type { Scope } from '../database/scope.js'
import { quote, StoreError } from '../errors.js'
import { Table } from './table.js'
import { TableContext } from './table-context.js'

const ROWS_AT_A_TIME = 1000

/** Copies a table's columns, key, rows and indexes. Both scopes are transactions. */
export async function copyTable(from: Scope, to: Scope, name: string): Promise<void> {
  const source = new Table(new TableContext(from.database, name, { keepsMicroseconds: true }), from)
  const context = new TableContext(to.database, name)
  const copy = new Table(context, to)
  const columns = await source.columns()
  await context.write(to, async (transaction, shape) => {
    if (shape)
      throw new StoreError(
        'CONFLICT',
        `The other store has the table ${quote(name)} already. Drop that, or copy to an empty store.`,
      )
    await context.create(transaction, columns)
  })
  // They come first, as MariaDB would have to copy a table that the transaction had filled.
  for (const { columns, unique } of await source.indexes())
    await copy.createIndex(columns, { unique, ifNotExists: true })
  const rows: object[] = []
  for await (const row of source.search())
    if (rows.push(row) === ROWS_AT_A_TIME) await copy.insert(rows.splice(0))
  await copy.insert(rows)
}
