import type { Query } from './query.js'

/** A statement and the values of its placeholders. */
export interface SqlText {
  sql: string
  parameters: readonly unknown[]
}

/** What a `Search` searches. */
export interface Source<Item> {
  items(query: Query): Promise<Item[]>
  keys(query: Query): Promise<string[]>
  entries(query: Query): Promise<[string, Item][]>
  count(query: Query): Promise<number>
  iterate(query: Query): AsyncGenerator<Item, undefined>
  toSQL(query: Query): Promise<SqlText>
  explain(query: Query): Promise<string[]>
}
