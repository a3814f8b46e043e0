import type { Query } from './query.js'

/** A statement and the values of its placeholders. */
export interface SqlText {
  sql: string
  parameters: readonly unknown[]
}

/** The text of an item's `Place` for each term of the order, or null where it has no value. */
export type Position = readonly (string | null)[]

/** The numbers that a field holds among the matches. */
export interface Total {
  sum: number
  count: number
}

/** What a `Search` searches. */
export interface Source<Item> {
  /** Tells this source's page cursors from those of others. */
  readonly name: string
  /** The field that is unique, and breaks ties. */
  readonly identity: string
  /** Makes a public call. */
  call<T>(call: () => Promise<T>): Promise<T>
  items(query: Query): Promise<Item[]>
  keys(query: Query): Promise<string[]>
  entries(query: Query): Promise<[string, Item][]>
  positioned(query: Query): Promise<[Item, Position][]>
  count(query: Query): Promise<number>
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
