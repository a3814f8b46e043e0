import {
  DummyDriver,
  type Expression,
  type InsertQueryBuilder,
  Kysely,
  type Dialect as KyselyDialect,
  type RawBuilder,
} from 'kysely'
import type { Untyped } from '../values/objects.js'

export type Sql = Expression<Untyped>
export type Insert = InsertQueryBuilder<Untyped, Untyped, unknown>

/** The part of a Kysely dialect that writes SQL. */
export type Grammar = Omit<KyselyDialect, 'createDriver'>

/** Where engines' SQL differs. Text in every column type here compares byte for byte. */
export interface Dialect {
  readonly grammar: Grammar
  /** Builds and compiles queries, and cannot run them. */
  readonly builder: Kysely<Untyped>
  readonly types: Record<'name' | 'key' | 'document' | 'integer' | 'real' | 'sortKey', string>
  /** What follows `create table (...)`, for tables of documents and for tables of short rows. */
  readonly tableOptions: Record<'documents' | 'compact', string>
  /** The sizes of `insert` worth preparing, in rows, from the largest down to 1. */
  readonly insertSizes: readonly number[]
  /** A row whose primary key exists replaces the `others` of the old row. */
  upsert(insert: Insert, primaryKey: string[], others: string[]): Insert
  /** A row that breaks a unique constraint is left out, and not counted as a change. */
  insertIfAbsent(insert: Insert): Insert
  /** Membership in a list of any length. */
  inList(column: Sql, texts: readonly string[]): Sql
  /** What `like` must be given to ignore the case of ASCII letters only, for a lower-case pattern. */
  likeSubject(text: Sql): Sql
  /** A term of `order by` or of an index. Null is the least value. */
  ordered(column: Sql, descending: boolean): Sql
  /** Two tables, of which the engine must read the first one first. */
  joinInOrder(first: Sql, second: Sql): RawBuilder<unknown>
  /** Stops the engine from walking this column's B-tree only to avoid a sort. */
  withoutIndex(column: Sql): Sql
}

export function builderFor(grammar: Grammar): Kysely<Untyped> {
  return new Kysely({ dialect: { ...grammar, createDriver: () => new DummyDriver() } })
}

/** `upsert` and `insertIfAbsent` for engines that have `on conflict`. */
export const ON_CONFLICT: Pick<Dialect, 'upsert' | 'insertIfAbsent'> = {
  upsert: (insert, primaryKey, others) =>
    insert.onConflict((conflict) =>
      conflict
        .columns(primaryKey)
        .doUpdateSet(({ ref }) => Object.fromEntries(others.map((name) => [name, ref(`excluded.${name}`)]))),
    ),
  insertIfAbsent: (insert) => insert.onConflict((conflict) => conflict.doNothing()),
}
