import { sql } from 'kysely'
import type { Dialect } from '../engine/dialect.js'
import type { Session } from '../engine/engine.js'
import { RowWriter } from '../engine/row-writer.js'
import { compile } from '../engine/statement.js'
import type { Stored } from '../values/stored.js'
import type { IndexedField } from './indexed-field.js'
import { KeyedStatement } from './keyed-statement.js'

/** The entry's key, then the cells of each field. */
export type SideRow = [key: string, ...cells: unknown[]]

/** A model's side table, with a row for each document. */
export class SideTable {
  readonly columns: readonly string[]
  readonly #upsert: RowWriter
  readonly #insert: RowWriter
  readonly #delete: KeyedStatement

  constructor(
    readonly dialect: Dialect,
    readonly name: string,
    readonly fields: readonly IndexedField[],
  ) {
    const cells = fields.flatMap((field) => field.columns)
    this.columns = ['key', ...cells]
    this.#upsert = new RowWriter(dialect, name, this.columns, (insert) =>
      dialect.upsert(insert, ['key'], cells),
    )
    this.#insert = new RowWriter(dialect, name, this.columns)
    this.#delete = new KeyedStatement(dialect, 'key', (hasKey) =>
      dialect.builder.deleteFrom(name).where(hasKey),
    )
  }

  createTableSql(): string {
    const { types, tableOptions } = this.dialect
    let table = this.dialect.builder.schema
      .createTable(this.name)
      .addColumn('key', sql.raw(types.key), (column) => column.notNull().primaryKey())
    for (const { sortColumn, numberColumn } of this.fields) {
      table = table.addColumn(sortColumn, sql.raw(types.sortKey))
      if (numberColumn) table = table.addColumn(numberColumn, sql.raw(types.real))
    }
    return table.modifyEnd(sql.raw(tableOptions.compact)).compile().sql
  }

  createIndexesSql(): string[] {
    return this.fields.map(({ sortColumn }) => {
      const terms = [this.dialect.ordered(sql.id(sortColumn), false), sql.id('key')]
      const name = sql.id(`${this.name}_${sortColumn}`)
      return compile(this.dialect, sql`create index ${name} on ${sql.id(this.name)} (${sql.join(terms)})`)[0]
    })
  }

  addRows(rows: SideRow[], key: string, document: Stored): void {
    const row: SideRow = [key]
    for (const field of this.fields) field.addCells(row, field.scalarIn(document))
    rows.push(row)
  }

  /** For keys that have no rows yet. */
  async insert(session: Session, rows: readonly SideRow[]): Promise<void> {
    await this.#insert.write(session, rows)
  }

  async replace(session: Session, rows: readonly SideRow[]): Promise<void> {
    await this.#upsert.write(session, rows)
  }

  async delete(session: Session, keys: readonly string[]): Promise<void> {
    await session.run(...this.#delete.for(keys))
  }
}
