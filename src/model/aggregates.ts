import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import { Statement } from '../engine/statement.js'
import { quote } from '../errors.js'
import { invalidQuery } from '../search/parse-where.js'
import { isWindowed, type Query } from '../search/query.js'
import type { Total } from '../search/source.js'
import { afterPrefix, fromSortKey, inKeyOrder, KIND } from '../values/sort-key.js'
import type { FieldColumn } from './field-column.js'
import { KEY } from './key-column.js'
import type { Reading } from './model-state.js'
import { Select } from './select.js'

/** The values of one indexed field among the matches of a search. */
export class Aggregates {
  readonly #select: Select
  readonly #column: FieldColumn

  constructor(
    readonly reading: Reading,
    query: Query,
    field: string,
  ) {
    if (field === KEY)
      throw invalidQuery('An aggregate takes an indexed field. For keys, use keys() or count().')
    this.#select = new Select(reading.layout, query, isWindowed(query) ? 'keys' : 'count', true)
    this.#column = this.#select.joined(field)
  }

  async extreme(greatest: boolean): Promise<unknown> {
    const { sortKey, wholeSortKey } = this.#column
    const first = async (by: Sql): Promise<unknown[]> => {
      const order = this.#select.binder.dialect.ordered(by, greatest)
      return (await this.#rows(sql`${sortKey()}, ${wholeSortKey()}`, sql`order by ${order} limit 1`))[0] ?? []
    }
    let [indexed, whole] = await first(sortKey())
    if (indexed !== whole) [, whole] = await first(wholeSortKey())
    return whole === undefined ? undefined : this.#column.valueFor(whole as string)
  }

  async total(): Promise<Total> {
    const { field, sortKey } = this.#column
    if (!field.numberColumn)
      throw invalidQuery(`sum and avg need numbers, and ${quote(field.definition.name)} is a ${field.isa}.`)
    const number = this.#column.ref(field.numberColumn)
    const isNumber = sql`and ${sortKey()} >= ${KIND.number} and ${sortKey()} < ${afterPrefix(KIND.number)}`
    // The numbers too large for the engine to sum come in groups of their own, to be added here.
    const large = sql`case when ${number} is null then ${sortKey()} end`
    const total = { sum: 0, count: 0 }
    for (const [sortKey, sum, count] of await this.#rows(
      sql`${large}, sum(${number}), count(*)`,
      sql`${isNumber} group by 1`,
    )) {
      total.sum += sortKey === null ? Number(sum) : Number(fromSortKey(sortKey as string)) * Number(count)
      total.count += Number(count)
    }
    return total
  }

  async groups(): Promise<[unknown, number][]> {
    const { sortKey, wholeSortKey } = this.#column
    const rows = await this.#rows(sql`min(${wholeSortKey()}), count(*)`, sql`group by ${sortKey()}`)
    return inKeyOrder(
      (rows as [string, unknown][]).map(([whole, count]) => [
        whole,
        [this.#column.valueFor(whole), Number(count)],
      ]),
    )
  }

  async #rows(columns: Sql, ending: Sql): Promise<unknown[][]> {
    const select = this.#select
    const { field, alias, sortKey } = this.#column
    let values = select.matchesSql()
    if (select.output === 'keys' || field.definition.multi) {
      // MariaDB takes no limit directly inside "in".
      const keys =
        select.output === 'keys'
          ? sql`select * from (${select.toSql()}) w`
          : sql`select ${sql.id('s', 'key')} ${values}`
      values = sql`from ${sql.id(field.table)} ${sql.id(alias)} where ${this.#column.ref('key')} in (${keys})`
    }
    const statement = new Statement(
      select.binder.dialect,
      sql`select ${columns} ${values} and ${sortKey()} is not null ${ending}`,
    )
    return this.reading.session.rows(statement.sql, statement.bind(select.binder.values))
  }
}
