import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import type { Parameters, Session } from '../engine/session.js'
import { Statement, slot } from '../engine/statement.js'
import type { ColumnShape, TableShape } from '../engine/tables.js'
import { noRowids, type TableContext, typesComment } from './table-context.js'

/** Merges rows that have just these columns into the table's rows. */
export class RowMerger {
  readonly #statements: { update: Statement; find: Statement } | undefined

  constructor(
    readonly context: TableContext,
    shape: TableShape,
    columns: readonly ColumnShape[],
    uniques: readonly ColumnShape[][],
  ) {
    const usable = uniques.filter((unique) => unique.every((column) => columns.includes(column)))
    if (usable.length === 0) return
    if (context.hasRowids && shape.rowid === undefined) throw noRowids(shape)
    const equal = (column: ColumnShape): Sql => sql`${sql.id(column.name)} = ${slot(columns.indexOf(column))}`
    // A row that meets two others gives them the same unique values, which the engine refuses.
    const shares = sql.join(
      usable.map((unique) => sql`(${sql.join(unique.map(equal), sql` and `)})`),
      sql` or `,
    )
    const [table, where] = [sql.id(shape.storedAs), sql`where ${shares} ${sql.raw(typesComment(columns))}`]
    const rowid = context.hasRowids ? sql.id(shape.rowid as string) : sql`0`
    const { dialect } = context.database
    this.#statements = {
      update: new Statement(dialect, sql`update ${table} set ${sql.join(columns.map(equal))} ${where}`),
      find: new Statement(dialect, sql`select ${rowid} from ${table} ${where}`),
    }
  }

  /** Gives `undefined` if no row shares a unique value. Otherwise: that row's number, or 0 where none is wanted. */
  async merge(session: Session, row: Parameters): Promise<number | undefined> {
    if (!this.#statements) return undefined
    const { update, find } = this.#statements
    if ((await session.run(update.sql, update.bind(row))) > 0 && !this.context.hasRowids) return 0
    // MariaDB does not count a row that had these cells already.
    const [rowid] = await session.column(find.sql, find.bind(row))
    return rowid === undefined ? undefined : Number(rowid)
  }
}
