import type { Scope } from '../database/scope.js'
import { quote, StoreError } from '../errors.js'
import { Table } from './table.js'
import { TableCore } from './table-core.js'

const ROWS_AT_A_TIME = 1000

/** Copies a table's columns, key, rows and indexes. Both scopes are transactions. */
export async function copyTable(from: Scope, to: Scope, name: string): Promise<void> {
  const source = new Table(new TableCore(from.database, name, { keepsMicroseconds: true }), from)
  const core = new TableCore(to.database, name)
  const copy = new Table(core, to)
  const columns = await source.columns()
  await core.write(to, async (transaction, shape) => {
    if (shape)
      throw new StoreError(
        'CONFLICT',
        `The other store has the table ${quote(name)} already. Drop that, or copy to an empty store.`,
      )
    await core.create(transaction, columns)
  })
  // They come first, as MariaDB would have to copy a table that the transaction had filled.
  for (const { columns, unique } of await source.indexes())
    await copy.createIndex(columns, { unique, ifNotExists: true })
  const rows: object[] = []
  for await (const row of source.search())
    if (rows.push(row) === ROWS_AT_A_TIME) await copy.insert(rows.splice(0))
  await copy.insert(rows)
}
