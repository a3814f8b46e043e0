import { types as is } from 'node:util'
import { type RawBuilder, sql } from 'kysely'
import { withPlainColumns } from '../engine/date-functions.js'
import type { Sql } from '../engine/dialect.js'
import type { Parameters, Session } from '../engine/session.js'
import { Statement } from '../engine/statement.js'
import { ROWID, type TableShape } from '../engine/tables.js'
import { quote } from '../errors.js'
import { Binder } from '../search/binder.js'
import { operatorCure } from '../search/other-spellings.js'
import { effectiveOrder, splitAtCommas } from '../search/parse-order.js'
import { invalidQuery } from '../search/parse-where.js'
import { isWindowed, type OrderTerm, type Query } from '../search/query.js'
import { windowSql } from '../search/window.js'
import { type PlainObject, setOwn } from '../values/objects.js'
import { toCell, toParameter } from './cells.js'
import { dayOf, respelt } from './day-parameters.js'
import { TableColumn } from './table-column.js'
import { columnNamed, noRowids, type TableContext } from './table-context.js'

/** As a field: the row's number. No column can have this name. */
export const ROW_NUMBER = ''

/** The SQL of one search of a table. */
export class TableSelect {
  readonly where: Sql
  /** The columns of the order, with the row's number last if it has one. */
  readonly order: { column: TableColumn; descending: boolean }[]
  readonly #binder: Binder
  readonly #outputs: [name: string, column: TableColumn][]

  constructor(
    readonly context: TableContext,
    readonly session: Session,
    readonly shape: TableShape,
    readonly query: Query,
  ) {
    this.#binder = new Binder(context.database.dialect, 'table')
    this.where = this.#binder.condition({ kind: 'and', parts: query.conditions }, (field) =>
      this.column(field),
    )()
    this.order = orderOf(shape, query).map(({ field, descending }) => ({
      column: this.column(field),
      descending,
    }))
    const names = query.columns ?? [
      ...(context.isRowid(shape, 'rowid') ? ['rowid'] : []),
      ...shape.columns.map(({ name }) => name),
    ]
    this.#outputs = names.map((name) => [name, this.column(name)])
  }

  column(name: string): TableColumn {
    const { context, shape } = this
    if (name === ROW_NUMBER || context.isRowid(shape, name)) {
      if (shape.rowid === undefined) throw noRowids(shape)
      return new TableColumn({ name: shape.rowid, type: 'integer', key: true }, context.tables, context.rules)
    }
    const column = columnNamed(shape, name)
    if (column) return new TableColumn(column, context.tables, context.rules)
    const cure = operatorCure(name)
    if (cure) throw invalidQuery(cure)
    const known = shape.columns
      .slice(0, 20)
      .map(({ name }) => quote(name))
      .join(', ')
    throw invalidQuery(`The table ${quote(shape.name)} has no column ${quote(name)}. It has: ${known}.`)
  }

  /** The matches, in order and within the window. */
  inOrder(columns: readonly Sql[]): RawBuilder<unknown> {
    const { query, shape } = this
    const terms = this.order.flatMap(({ column, descending }) => this.sortTerms(column, descending))
    const order = terms.length > 0 ? sql` order by ${sql.join(terms)}` : sql``
    return sql`select ${sql.join(columns)} from ${sql.id(shape.storedAs)} where ${this.where}${order}${windowSql(query.limit, query.offset)}`
  }

  sortTerms(column: TableColumn, descending: boolean): Sql[] {
    // A key has no nulls to place, and PostgreSQL walks a B-tree only in its own order of them.
    const ordered = (term: Sql): Sql =>
      column.shape.key
        ? sql`${term}${sql.raw(descending ? ' desc' : '')}`
        : this.#binder.dialect.ordered(term, descending)
    return column.sortedBy.map(ordered)
  }

  /** `from` and `where`, for the cells of one column among the matches. */
  cellsOf({ cell }: TableColumn): Sql {
    const all = isWindowed(this.query)
      ? sql`(${this.inOrder([cell])}) w where`
      : sql`${sql.id(this.shape.storedAs)} where ${this.where} and`
    return sql`from ${all} ${cell} is not null`
  }

  rowsSql(extras: readonly Sql[] = []): RawBuilder<unknown> {
    return this.inOrder(labelled([...this.#outputs.map(([, column]) => column.selected), ...extras]))
  }

  /** Each row, with the values of `extras` in it. */
  async rows(extras: readonly Sql[] = []): Promise<[row: PlainObject, extras: unknown[]][]> {
    return (await this.run(this.rowsSql(extras))).map((cells) => {
      const row: PlainObject = {}
      for (const [at, [name, column]] of this.#outputs.entries()) setOwn(row, name, column.read(cells[at]))
      return [row, cells.slice(this.#outputs.length)]
    })
  }

  async run(query: RawBuilder<unknown>): Promise<unknown[][]> {
    return (await this.session.query(...this.compile(query))).rows.map((row) => Object.values(row as object))
  }

  compile(query: RawBuilder<unknown>): [sql: string, parameters: Parameters] {
    const { context, shape } = this
    const { dialect, values } = this.#binder
    const isOfOneType = (name: string): boolean => (columnNamed(shape, name)?.type ?? 'mixed') !== 'mixed'
    const statement = new Statement(
      dialect,
      this.#binder.isReusable ? query : query.withPlugin(withPlainColumns(isOfOneType)),
    )
    // A fragment's parameters are the user's own values.
    const given = statement.bind(values)
    const isUnbindable = (value: unknown): boolean => typeof value === 'boolean' || is.isDate(value)
    const parameters = given.map((value) =>
      isUnbindable(value) ? toParameter(toCell(value, context.rules)) : value,
    )
    const days = context.tables.columnsOf ? given.map(dayOf) : []
    if (!days.some(Boolean)) return [statement.sql, parameters]
    const spelt = respelt(statement.sql, parameters, days, dialect.lexicalRules)
    return [spelt.sql, spelt.parameters]
  }
}

/** A query's terms, and then those that break ties. */
export function orderOf(shape: TableShape, { order }: Query): OrderTerm[] {
  const terms = splitAtCommas(order, (name) => columnNamed(shape, name) !== undefined)
  if (shape.rowid !== undefined) return effectiveOrder(terms, ROW_NUMBER)
  return [
    ...terms,
    ...shape.columns.filter(({ key }) => key).map(({ name }) => ({ field: name, descending: false })),
  ]
}

/** The labels cannot be taken for a column's name in `order by`, as the store keeps their prefix for itself. */
export function labelled(columns: readonly Sql[]): Sql[] {
  return columns.map((column, at) => sql`${column} as ${sql.id(ROWID + at)}`)
}
