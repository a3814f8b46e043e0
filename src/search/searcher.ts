import type { MaybePromise } from '../engine/session.js'
import type { Condition, Query } from './query.js'

/** A statement and the values of its placeholders. */
export interface SqlText {
  sql: string
  parameters: readonly unknown[]
}

/** The text of an item's `CursorValue` for each term of the order, or null where it has no value. */
export type Position = readonly (string | null)[]

/** The numbers that a field holds among the matches. */
export interface Total {
  sum: number
  count: number
}

/** What a `Search` searches. */
export interface Searcher<Item> {
  /** Tells this searcher's page cursors from those of others. */
  readonly name: string
  /** The field that is unique, and breaks ties. */
  readonly identity: string
  /** Makes a public call, whose steps go to the searcher that it is given. */
  call<T>(call: (searcher: Searcher<Item>) => MaybePromise<T>): Promise<T>
  items(query: Query): MaybePromise<Item[]>
  keys(query: Query): Promise<string[]>
  entries(query: Query): Promise<[string, Item][]>
  /** The matches in each of the ranges in turn, up to the query's limit. */
  positioned(query: Query, ranges: readonly Condition[][]): Promise<[Item, Position][]>
  count(query: Query): Promise<number>
  /** Makes its own calls, one for each batch. */
  iterate(query: Query): AsyncGenerator<Item, undefined>
  extreme(query: Query, field: string, greatest: boolean): Promise<unknown>
  total(query: Query, field: string): Promise<Total>
  /** Each value of the field, in order, with the number of matches that have it. */
  groups(query: Query, field: string): Promise<[unknown, number][]>
  delete(query: Query): Promise<number>
  update(query: Query, change: (item: Item, key: string) => unknown): Promise<number>
  toSQL(query: Query): Promise<SqlText>
  explain(query: Query): Promise<string[]>
}

/** Reads each batch in a call of its own. */
export async function* inCalls<Batch>(
  searcher: Searcher<unknown>,
  batches: AsyncGenerator<Batch>,
): AsyncGenerator<Batch> {
  for (;;) {
    const { done, value } = await searcher.call(() => batches.next())
    if (done) return
    yield value
  }
}
