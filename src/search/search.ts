import { describe } from '../errors.js'
import type { Untyped } from '../values/objects.js'
import { parseOrder } from './parse-order.js'
import { invalidQuery, parseWhere } from './parse-where.js'
import { atMost, type Query } from './query.js'
import type { Source, SqlText } from './source.js'
import type { AnyFields, Order, Where } from './where.js'

/**
 * A search that has not run yet. Refining it returns a new one, and leaves this one as it is.
 *
 * @example
 * await store.search('Artist', { genre: 'rock' }).orderBy('name').limit(10).all()
 */
export class Search<Item = Untyped, Fields = AnyFields> implements AsyncIterable<Item> {
  readonly #source: Source<Item>
  readonly #query: Query
  #cursor: AsyncGenerator<Item, undefined> | undefined

  /** @internal */
  constructor(source: Source<Item>, query: Query) {
    this.#source = source
    this.#query = query
  }

  /** Adds a condition, which must hold as well as the earlier ones. */
  where(where: Where<Fields>): this {
    return this.#with({ conditions: [...this.#query.conditions, parseWhere(where)] })
  }

  /** The same as `where`, but the condition may be left out. */
  search(where?: Where<Fields>): this {
    return where === undefined ? this.#with({}) : this.where(where)
  }

  /** Adds to the order. The key breaks ties. */
  orderBy(...order: Order<Fields>[]): this {
    return this.#with({ order: [...this.#query.order, ...order.flatMap(parseOrder)] })
  }

  limit(count: number): this {
    return this.#with({ limit: checkCount(count, 'limit()') })
  }

  offset(count: number): this {
    return this.#with({ offset: checkCount(count, 'offset()') })
  }

  /** The results from position `from` up to, and without, position `to`. */
  slice(from = 0, to?: number): this {
    const { limit, offset } = this.#query
    checkCount(from, 'slice()')
    const end = to === undefined ? limit : Math.min(checkCount(to, 'slice()'), limit ?? to)
    return this.#with({
      offset: checkCount(offset + from, 'slice()'),
      limit: end === undefined ? undefined : Math.max(0, end - from),
    })
  }

  all(): Promise<Item[]> {
    return this.#source.items(this.#query)
  }

  async first(): Promise<Item | undefined> {
    return (await this.#source.items(atMost(this.#query, 1)))[0]
  }

  /** The length that `all()` would have. */
  count(): Promise<number> {
    return this.#source.count(this.#query)
  }

  keys(): Promise<string[]> {
    return this.#source.keys(this.#query)
  }

  entries(): Promise<[key: string, value: Item][]> {
    return this.#source.entries(this.#query)
  }

  /** The next result on this object's own cursor, and `undefined` after the last. */
  async next(): Promise<Item | undefined> {
    this.#cursor ??= this.#source.iterate(this.#query)
    const cursor = this.#cursor
    try {
      return (await cursor.next()).value
    } catch (error) {
      // A failed generator reports its end, which would pass for the end of the results.
      cursor.next = (): Promise<never> => Promise.reject(error)
      throw error
    }
  }

  /** Visits each match once, holding one batch at a time. The loop may read and write. */
  [Symbol.asyncIterator](): AsyncIterator<Item, undefined> {
    return this.#source.iterate(this.#query)
  }

  /** The statement that `all()` runs. */
  toSQL(): Promise<SqlText> {
    return this.#source.toSQL(this.#query)
  }

  /** The engine's plan for `all()`, a step a line. */
  async explain(): Promise<string> {
    return (await this.#source.explain(this.#query)).join('\n')
  }

  #with(changes: Partial<Query>): this {
    const Kind = this.constructor as new (source: Source<Item>, query: Query) => this
    return new Kind(this.#source, { ...this.#query, ...changes })
  }
}

function checkCount(count: number, call: string): number {
  if (Number.isSafeInteger(count) && count >= 0) return count
  throw invalidQuery(`${call} takes whole numbers from 0 up, not ${describe(count)}.`)
}
