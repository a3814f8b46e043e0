import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import { quote, StoreError } from '../errors.js'
import { Binder, type Column, type LazySql, windowSql } from '../search/binder.js'
import { effectiveOrder } from '../search/parse-order.js'
import { invalidQuery } from '../search/parse-where.js'
import type { Condition, OrderTerm, Query } from '../search/query.js'
import { modelSql } from './catalog.js'
import type { FieldColumn } from './field-column.js'
import { KEY, KeyColumn } from './key-column.js'
import type { Layout } from './layout.js'

/**
 * `entries` is the key and the text. `positions` adds the whole sort key of each term of the order, and
 * `places` is that without the text.
 */
export type Output = 'texts' | 'keys' | 'entries' | 'positions' | 'places' | 'count'

/** The SQL of one search of a model. It reads the side table `s` if it can, or else the documents `d`. */
export class Select {
  readonly binder: Binder
  /** The fields of the order whose clipped sort keys could misplace a row. */
  readonly clippedTerms: FieldColumn[] = []
  #usesSideTable = false
  readonly #keyRef: LazySql = () => (this.#usesSideTable ? sql.id('s', 'key') : sql.id('d', '__key__'))
  readonly #where: LazySql
  readonly #now: LazySql | undefined
  readonly #order: { value: LazySql; term: LazySql }[] = []

  /** `byWholeKeys` orders exactly, and without a B-tree. */
  constructor(
    readonly layout: Layout,
    readonly query: Query,
    readonly output: Output,
    readonly byWholeKeys = false,
  ) {
    this.binder = new Binder(layout.database.dialect, (field) => this.#column(field))
    this.#where = this.binder.condition({ kind: 'and', parts: query.conditions })
    this.#now = layout.expiry && this.binder.value(Date.now())
    if (query.findsExpired) this.binder.shape += '|expired'
    // A count has no order, but fails where `all()` would.
    for (const { field } of query.order) if (field !== KEY) this.#orderable(field)
    if (output === 'count') return
    for (const term of effectiveOrder(query.order, KEY)) this.#addOrder(term)
    this.binder.shape += `|${query.limit}|${query.offset}|${byWholeKeys}`
  }

  /** The same for two searches that ask the same at different times, where that can be told. */
  get identity(): string | undefined {
    const { shape, values, isReusable } = this.binder
    return isReusable
      ? JSON.stringify([this.layout.id, shape, this.#now ? values.slice(0, -1) : values])
      : undefined
  }

  /** Makes the side table the one that is read. */
  joined(name: string): FieldColumn {
    const column = this.#field(name)
    this.#usesSideTable = true
    return column
  }

  #column(field: string): Column {
    return field === KEY ? new KeyColumn(this.#keyRef) : this.joined(field)
  }

  #field(name: string): FieldColumn {
    const column = this.layout.columns.get(name)
    if (column) return column
    if (/^[-$]/.test(name))
      throw invalidQuery(`${quote(name)} is not an operator here. Use -and, -or or -not.`)
    const { model, database } = this.layout
    const fix = `store.model(${quote(model)}).index(${quote(name)})`
    const where = database.settings.readonly ? ', in a store that is not read-only' : ''
    const message = `The field ${quote(name)} has no index. Declare one${where}: ${fix}`
    throw new StoreError('NOT_INDEXED', message, { model, field: name })
  }

  #orderable(name: string): void {
    if (!this.#field(name).field.definition.multi) return
    throw invalidQuery(`${quote(name)} has many values an entry, so it cannot order a search.`)
  }

  #addOrder({ field, descending }: OrderTerm): void {
    const { binder } = this
    binder.shape += descending ? '|desc' : '|asc'
    if (field !== KEY) {
      const column = this.joined(field)
      binder.shape += column.id
      if (column.field.longColumn && !this.byWholeKeys) this.clippedTerms.push(column)
      const sorted = this.byWholeKeys ? column.wholeSortKey : column.sortKey
      this.#order.push({
        value: column.wholeSortKey,
        term: () => binder.dialect.ordered(sorted(), descending),
      })
      return
    }
    const isFirst = this.#order.length === 0
    const term = (): Sql => {
      const walksRange = isFirst && this.#usesSideTable && narrowing(this.query.conditions) === 'range'
      const key = walksRange ? binder.dialect.withoutIndex(this.#keyRef()) : this.#keyRef()
      return descending ? sql`${key} desc` : key
    }
    this.#order.push({ value: this.#keyRef, term })
  }

  /** `from` and `where`. They match nothing unless the layout is current. */
  matchesSql(): Sql {
    const { layout } = this
    const conditions = [layout.isCurrentSql, this.#where()]
    if (layout.expiry && this.#now) {
      const time = sql`coalesce(${layout.expiry.timeSql(this.#keyRef())}, ${sql.lit(Number.MAX_SAFE_INTEGER)})`
      conditions.push(sql`${time} ${sql.raw(this.query.findsExpired ? '<=' : '>')} ${this.#now()}`)
    }
    const table = this.#usesSideTable ? sql`${sql.id(layout.mainTable)} s` : sql`${layout.documentsTable} d`
    if (!this.#usesSideTable) conditions.push(this.#inModel())
    return sql`from ${table} where ${sql.join(conditions, sql` and `)}`
  }

  /** With `clippedTerms`, a last column is not null where a row's sort key was clipped. */
  toSql(): Sql {
    const { output, query } = this
    if (output === 'count') return sql`select count(*) ${this.matchesSql()}`
    const columns = output === 'texts' ? [] : [sql`${this.#keyRef()} as ${sql.id('key')}`]
    if (output !== 'keys' && output !== 'places') columns.push(sql`${this.#textSql()} as __value__`)
    if (output === 'positions' || output === 'places')
      for (const { value } of this.#order) columns.push(sql`${value()}`)
    const areLong = this.clippedTerms.map(
      (column) => sql`${column.ref(column.field.longColumn as string)} is not null`,
    )
    if (areLong.length > 0) columns.push(sql`case when ${sql.join(areLong, sql` or `)} then 1 end`)
    const order = sql.join(this.#order.map(({ term }) => term()))
    return sql`select ${sql.join(columns)} ${this.matchesSql()} order by ${order}${windowSql(query.limit, query.offset)}`
  }

  #inModel(): Sql {
    return sql`${sql.id('d', '__model__')} = ${modelSql(this.layout.model)}`
  }

  /** A subquery, where a join would let a planner without statistics walk all the documents. */
  #textSql(): Sql {
    const text = sql.id('d', '__value__')
    if (!this.#usesSideTable) return text
    const isItsOwn = sql`${this.#inModel()} and ${sql.id('d', '__key__')} = ${this.#keyRef()}`
    return sql`(select ${text} from ${this.layout.documentsTable} d where ${isItsOwn})`
  }
}

/**
 * How a B-tree can narrow the search. After an equality the matches come in key order. After a
 * range they do not, and an engine without statistics would rather walk every key than sort.
 */
function narrowing(conditions: readonly Condition[]): 'equality' | 'range' | undefined {
  const found = conditions.map((condition): 'equality' | 'range' | undefined => {
    if (condition.kind === 'and') return narrowing(condition.parts)
    if (condition.kind === 'or')
      return condition.parts.every((part) => narrowing([part])) ? 'range' : undefined
    if (condition.kind === 'null') return 'equality'
    if (condition.kind !== 'field' || condition.field === KEY) return undefined
    const { test } = condition
    if (test.kind === 'like' || test.kind === 'not') return undefined
    if (test.kind !== 'compare') return 'range'
    return test.operator === '=' ? 'equality' : test.operator === '!=' ? undefined : 'range'
  })
  return found.includes('equality') ? 'equality' : found.find(Boolean)
}
