import { type RawBuilder, sql } from 'kysely'
import type { Sql } from '../dialect.js'
import { markOf } from '../server/column-marks.js'
import {
  type Alteration,
  type ColumnShape,
  type ColumnType,
  type IndexShape,
  ROWID,
  type TableShape,
} from '../tables.js'
import { TABLE_OPTIONS } from './dialect.js'

const SIZED: Partial<Record<ColumnType, string>> = {
  integer: 'bigint',
  real: 'double',
  boolean: 'boolean',
  date: 'date',
  datetime: 'datetime(6)',
}

/** InnoDB's B-tree entry takes 3,072 bytes, and a character up to four. A few are left for other columns. */
const INDEXED_CHARACTERS = 730
const PREFIX_CHARACTERS = 191
const PRIMARY = 'PRIMARY'

/** The DDL for a table of these columns and indexes. Text in a key or a unique index must be of bounded length. */
export class TableDdl {
  readonly #indexes: IndexShape[]

  constructor(
    readonly collation: string,
    readonly columns: readonly ColumnShape[],
    indexes: readonly IndexShape[],
  ) {
    const keys = columns.filter(({ key }) => key).map(({ name }) => name)
    this.#indexes = [...(keys.length > 0 ? [{ name: PRIMARY, columns: keys, unique: true }] : []), ...indexes]
  }

  static after(
    collation: string,
    shape: TableShape,
    { add = [], retype = [], addIndex, dropIndex }: Alteration,
  ): TableDdl {
    const columns = shape.columns.map((column) => ({
      ...column,
      type: retype.find((one) => one.column === column)?.to ?? column.type,
    }))
    const indexes = [...shape.indexes.filter((index) => index !== dropIndex), ...(addIndex ? [addIndex] : [])]
    return new TableDdl(collation, [...columns, ...add], indexes)
  }

  createSql(table: string): RawBuilder<unknown> {
    // Many hosted servers refuse a table without a primary key.
    const hasKey = this.columns.some(({ key }) => key)
    const parts = [
      ...this.columns.map((column) => this.#columnSql(column)),
      sql`${sql.id(ROWID)} bigint not null auto_increment invisible ${sql.raw(hasKey ? 'unique' : 'primary key')}`,
      ...this.#indexes.map((index) => this.#indexSql(index)),
    ]
    return sql`create table ${sql.id(table)} (${sql.join(parts)}) ${sql.raw(TABLE_OPTIONS)}`
  }

  /** One statement, so that it is all or nothing. The indexes on a changed column are made again. */
  alterSql(table: string, old: TableShape): RawBuilder<unknown> {
    const before = new TableDdl(this.collation, old.columns, old.indexes).#indexes
    const changed = this.columns.filter((column, at) => {
      const was = old.columns[at]
      return was && !was.isFixed && (was.type !== column.type || was.longest !== this.longestOf(column))
    })
    const differing = (these: IndexShape[], those: IndexShape[]): IndexShape[] =>
      these.filter(
        ({ name, columns }) =>
          !those.some((other) => other.name === name) || changed.some((one) => columns.includes(one.name)),
      )
    const parts = [
      ...differing(before, this.#indexes).map(({ name }) => sql`drop index ${sql.id(name)}`),
      ...changed.map((column) => sql`modify ${this.#columnSql(column)}`),
      ...this.columns.slice(old.columns.length).map((column) => sql`add ${this.#columnSql(column)}`),
      ...differing(this.#indexes, before).map((index) => sql`add ${this.#indexSql(index)}`),
    ]
    return sql`alter table ${sql.id(table)} ${sql.join(parts)}`
  }

  longestOf({ name, type, isFixed, longest }: ColumnShape): number | undefined {
    if (isFixed) return longest
    const shares = this.#indexes
      .filter(({ unique, columns }) => unique && columns.includes(name))
      .map((index) => this.#shareIn(index))
    return SIZED[type] || shares.length === 0 ? undefined : Math.min(...shares)
  }

  #columnsOf(index: IndexShape): ColumnShape[] {
    return index.columns.map((name) => this.columns.find((column) => column.name === name) as ColumnShape)
  }

  #shareIn(index: IndexShape): number {
    return Math.floor(INDEXED_CHARACTERS / this.#columnsOf(index).filter(({ type }) => !SIZED[type]).length)
  }

  #columnSql(column: ColumnShape): Sql {
    const longest = this.longestOf(column)
    const bytes = longest ? `varbinary(${longest})` : 'longblob'
    const text = `${longest ? `varchar(${longest})` : 'longtext'} character set utf8mb4 collate ${this.collation}`
    const type = SIZED[column.type] ?? (column.type === 'bytes' ? bytes : text)
    return sql`${sql.id(column.name)} ${sql.raw(type + (column.key ? ' not null' : ''))} comment ${sql.lit(markOf(column.type))}`
  }

  #indexSql(index: IndexShape): Sql {
    const terms = this.#columnsOf(index).map((column) => {
      if (index.unique || SIZED[column.type]) return sql.id(column.name)
      const prefix = Math.min(PREFIX_CHARACTERS, this.#shareIn(index), this.longestOf(column) ?? Infinity)
      return sql`${sql.id(column.name)}(${sql.lit(prefix)})`
    })
    const head =
      index.name === PRIMARY
        ? sql`primary key`
        : sql`${sql.raw(index.unique ? 'unique ' : '')}index ${sql.id(index.name)}`
    return sql`${head} (${sql.join(terms)})`
  }
}
