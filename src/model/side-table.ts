import { sql } from 'kysely'
import type { Transaction } from '../database/transaction.js'
import type { Dialect } from '../engine/dialect.js'
import type { MaybePromise, Session } from '../engine/engine.js'
import { RowWriter } from '../engine/row-writer.js'
import { compile } from '../engine/statement.js'
import type { Stored } from '../values/stored.js'
import type { IndexedField } from './indexed-field.js'
import { KeyedStatement } from './keyed-statement.js'

/** The entry's key, then the other cells. */
export type SideRow = [key: string, ...cells: unknown[]]

/** The keys whose unique values were taken when they were written. The rest of the call may yet free them. */
export type Clashes = Set<string>

/** A table whose rows follow from a model's documents. */
export abstract class SideTable {
  readonly columns: readonly string[]
  readonly #insert: RowWriter
  readonly #delete: KeyedStatement
  readonly #select: KeyedStatement

  constructor(
    readonly dialect: Dialect,
    readonly name: string,
    /** The type of each column but the key. */
    readonly cells: ReadonlyMap<string, string>,
    readonly primaryKey: string[],
    /** The columns of each B-tree. A leading `-` means descending. */
    readonly trees: readonly string[][],
  ) {
    this.columns = ['key', ...cells.keys()]
    this.#insert = RowWriter.into(dialect, name, this.columns)
    this.#delete = KeyedStatement.deleting(dialect, name, 'key')
    this.#select = new KeyedStatement(dialect, 'key', (hasKey) =>
      dialect.builder.selectFrom(name).select(this.columns).where(hasKey),
    )
  }

  abstract addRows(rows: SideRow[], key: string, document: Stored): void

  createTableSql(): string {
    const { types, tableOptions, builder } = this.dialect
    let table = builder.schema.createTable(this.name).addColumn('key', sql.raw(types.key))
    for (const [name, type] of this.cells) table = table.addColumn(name, sql.raw(type))
    return table
      .addPrimaryKeyConstraint(`${this.name}_pk`, this.primaryKey as never)
      .modifyEnd(sql.raw(tableOptions.compact))
      .compile().sql
  }

  createIndexesSql(): string[] {
    return this.trees.map((columns) => {
      const name = [this.name, ...columns.filter((column) => column !== 'key')].join('_').replace('-', 'd')
      const terms = columns.map((column) =>
        column === 'key'
          ? sql.id(column)
          : this.dialect.ordered(sql.id(column.replace('-', '')), column[0] === '-'),
      )
      const id = sql.id(columns.length > 1 ? name : `${name}_key`)
      return compile(this.dialect, sql`create index ${id} on ${sql.id(this.name)} (${sql.join(terms)})`)[0]
    })
  }

  async rowsOf(session: Session, keys: readonly string[]): Promise<SideRow[]> {
    const rows = (await session.rows(...this.#select.for(keys))) as SideRow[]
    const areNumbers = [false, ...[...this.cells.values()].map((type) => type === this.dialect.types.real)]
    return rows.map(
      (row) => row.map((cell, at) => (areNumbers[at] && cell !== null ? Number(cell) : cell)) as SideRow,
    )
  }

  /** For keys that have no rows yet. */
  insert({ lateSession }: Transaction, rows: readonly SideRow[], _?: Clashes): MaybePromise<unknown> {
    return this.#insert.write(lateSession, rows)
  }

  /** Makes `rows` all the rows of these keys. */
  replace(
    transaction: Transaction,
    keys: readonly string[],
    rows: readonly SideRow[],
    clashes?: Clashes,
  ): MaybePromise<unknown> {
    return this.delete(transaction, keys).then(() => this.insert(transaction, rows, clashes))
  }

  async delete({ lateSession }: Transaction, keys: readonly string[]): Promise<void> {
    await lateSession.run(...this.#delete.for(keys))
  }
}

/** A row for each document, with the fields that have one value. */
export class FieldsTable extends SideTable {
  readonly #upsert: RowWriter

  constructor(
    dialect: Dialect,
    name: string,
    readonly fields: readonly IndexedField[],
    compounds: readonly IndexedField[][],
  ) {
    const cells = new Map(fields.flatMap((field) => [...field.columns]))
    const trees = [
      ...fields.flatMap(({ sortColumn }) =>
        dialect.needsDescendingIndexes ? [[sortColumn], [`-${sortColumn}`]] : [[sortColumn]],
      ),
      ...compounds.map((compound) => compound.map(({ sortColumn }) => sortColumn)),
    ]
    super(
      dialect,
      name,
      cells,
      ['key'],
      trees.map((columns) => [...columns, 'key']),
    )
    this.#upsert = RowWriter.into(dialect, name, this.columns, (insert) =>
      cells.size > 0
        ? dialect.upsert(insert, ['key'], [...cells.keys()])
        : dialect.insertIfAbsent(insert, 'key'),
    )
  }

  addRows(rows: SideRow[], key: string, document: Stored): void {
    const row: SideRow = [key]
    for (const field of this.fields) field.addCells(row, field.scalarIn(document))
    rows.push(row)
  }

  override replace(
    { lateSession }: Transaction,
    _: readonly string[],
    rows: readonly SideRow[],
  ): MaybePromise<unknown> {
    return this.#upsert.write(lateSession, rows)
  }
}

/** A row for each distinct element of a multi-entry field. */
export class ElementsTable extends SideTable {
  constructor(
    dialect: Dialect,
    readonly field: IndexedField,
  ) {
    super(dialect, field.table, field.columns, ['key', field.sortColumn], [[field.sortColumn, 'key']])
  }

  addRows(rows: SideRow[], key: string, document: Stored): void {
    for (const scalar of this.field.sortKeysIn(document).values()) {
      const row: SideRow = [key]
      this.field.addCells(row, scalar)
      rows.push(row)
    }
  }
}
