import { sql } from 'kysely'
import QuickLRU from 'quick-lru'
import type { Sql } from '../engine/dialect.js'
import type { Parameters } from '../engine/engine.js'
import { Statement } from '../engine/statement.js'
import { quote, StoreError } from '../errors.js'
import { Binder, type Column, type LazySql, windowSql } from '../search/binder.js'
import { effectiveOrder } from '../search/parse-order.js'
import { invalidQuery } from '../search/parse-where.js'
import type { Condition, OrderTerm, Query } from '../search/query.js'
import type { IndexedField } from './indexed-field.js'
import { KEY, KeyColumn } from './key-column.js'
import type { Layout } from './layout.js'

const CACHED_SHAPES = 500

export type Output = 'texts' | 'keys' | 'entries' | 'count'

/** Turns searches of models into SQL, compiling each shape of search once. */
export class SelectCompiler {
  readonly #statements = new QuickLRU<string, Statement>({ maxSize: CACHED_SHAPES })

  /** The statement has no rows, or a count of 0, unless `layout` is current. */
  compile(layout: Layout, query: Query, output: Output): [sql: string, parameters: Parameters] {
    const select = new Select(layout, query, output)
    const { binder } = select
    const shape = `${layout.revision}${layout.contents}${output}${binder.shape}\0${layout.model}`
    let statement = binder.isReusable ? this.#statements.get(shape) : undefined
    if (!statement) {
      statement = new Statement(binder.dialect, sql`${select.toSql()}`)
      if (binder.isReusable) this.#statements.set(shape, statement)
    }
    return [statement.sql, statement.bind(binder.values)]
  }
}

/** The side table is `s` and the documents are `d`. Each is read only if the search needs it. */
class Select {
  readonly binder: Binder
  #sideTable: string | undefined
  readonly #keyRef: LazySql = () => (this.#sideTable ? sql.id('s', 'key') : sql.id('d', '__key__'))
  readonly #where: LazySql
  readonly #order: LazySql[] = []

  constructor(
    readonly layout: Layout,
    readonly query: Query,
    readonly output: Output,
  ) {
    this.binder = new Binder(layout.database.dialect, (field) => this.#column(field))
    this.#where = this.binder.condition({ kind: 'and', parts: query.conditions })
    // A count has no order, but fails where `all()` would.
    for (const { field } of query.order) if (field !== KEY) this.#field(field)
    if (output === 'count') return
    for (const term of effectiveOrder(query.order, KEY)) this.#order.push(this.#orderSql(term))
    this.binder.shape += `|${query.limit}|${query.offset}`
  }

  #column(field: string): Column {
    return field === KEY ? new KeyColumn(this.#keyRef) : this.#joined(field)
  }

  #joined(name: string): IndexedField {
    const field = this.#field(name)
    this.#sideTable = field.table
    return field
  }

  #field(name: string): IndexedField {
    const field = this.layout.fields.get(name)
    if (field) return field
    if (/^[-$]/.test(name))
      throw invalidQuery(`${quote(name)} is not an operator here. Use -and, -or or -not.`)
    const { model, database } = this.layout
    const fix = `store.model(${quote(model)}).index(${quote(name)})`
    const where = database.settings.readonly ? ', in a store that is not read-only' : ''
    throw new StoreError(
      'NOT_INDEXED',
      `The field ${quote(name)} has no index. Declare one${where}: ${fix}`,
      {
        model,
        field: name,
      },
    )
  }

  #orderSql(term: OrderTerm): LazySql {
    const { binder } = this
    binder.shape += term.descending ? '|desc' : '|asc'
    if (term.field !== KEY) {
      const field = this.#joined(term.field)
      binder.shape += field.id
      return field.orderSql(term, binder)
    }
    const isFirst = this.#order.length === 0
    return () => {
      const walksRange = isFirst && this.#sideTable && narrowing(this.query.conditions) === 'range'
      const key = walksRange ? binder.dialect.withoutIndex(this.#keyRef()) : this.#keyRef()
      return term.descending ? sql`${key} desc` : key
    }
  }

  toSql(): Sql {
    const { layout, output, query } = this
    const key = this.#keyRef()
    const text = sql.id('d', '__value__')
    const columns = { texts: text, keys: key, entries: sql`${key}, ${text}`, count: sql`count(*)` }[output]

    const documents = sql`${layout.documentsTable} d`
    const inModel = sql`${sql.id('d', '__model__')} = ${layout.model}`
    let tables: Sql = documents
    let conditions = [layout.isCurrentSql, inModel, this.#where()]
    if (this.#sideTable) {
      const side = sql`${sql.id(this.#sideTable)} s`
      if (output === 'texts' || output === 'entries') {
        tables = this.binder.dialect.joinInOrder(side, documents)
        conditions.push(sql`${sql.id('d', '__key__')} = ${key}`)
      } else {
        tables = side
        conditions = conditions.filter((condition) => condition !== inModel)
      }
    }
    const select = sql`select ${columns} from ${tables} where ${sql.join(conditions, sql` and `)}`
    if (output === 'count') return select
    const order = sql.join(this.#order.map((term) => term()))
    return sql`${select} order by ${order}${windowSql(query.limit, query.offset)}`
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
