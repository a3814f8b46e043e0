import {
  DummyDriver,
  type Expression,
  type InsertQueryBuilder,
  Kysely,
  type Dialect as KyselyDialect,
  type RawBuilder,
} from 'kysely'
import type { Untyped } from '../values/objects.js'
import type { Lexis } from './sql-tokens.js'

export type Sql = Expression<Untyped>
export type Insert = InsertQueryBuilder<Untyped, Untyped, unknown>

/** The part of a Kysely dialect that writes SQL. */
export type Grammar = Omit<KyselyDialect, 'createDriver'>

/** Where engines' SQL differs. Text in every column type here compares byte for byte. */
export interface Dialect {
  readonly grammar: Grammar
  /** Builds and compiles queries, and cannot run them. */
  readonly builder: Kysely<Untyped>
  readonly lexis: Lexis
  readonly types: Record<'name' | 'key' | 'document' | 'integer' | 'real' | 'sortKey' | 'longSortKey', string>
  /** What follows `create table (...)`, for tables of documents and for tables of short rows. */
  readonly tableOptions: Record<'documents' | 'compact', string>
  /** False where an upsert of many rows is the slower, as SQLite then keeps a journal for the statement. */
  readonly batchesUpserts: boolean
  /** Whether a B-tree entry is of bounded size, so that long sort keys must be clipped. */
  readonly clipsSortKeys: boolean
  /** Whether a descending order with ascending ties needs a B-tree of its own. */
  readonly needsDescendingIndexes: boolean
  /** Whether DDL runs outside the transaction, and so cannot alter a table that the transaction has used. */
  readonly definesAside: boolean
  /** A row whose primary key exists replaces the `others` of the old row. */
  upsert(insert: Insert, primaryKey: string[], others: string[]): Insert
  /** A row that breaks a unique constraint is left out, and not counted as a change. */
  insertIfAbsent(insert: Insert, anyColumn: string): Insert
  /** Membership in a list of any length. */
  inList(column: Sql, texts: readonly string[]): Sql
  /**
   * Where a plan for `inList` may lock, and so wait for, other rows: a join that reaches the table
   * only through the list, and the expression for the list's element.
   */
  joinFromList?(texts: readonly string[], table: Sql): [from: Sql, element: Sql]
  /** What `like` must be given to ignore the case of ASCII letters only, for a lower-case pattern. */
  likeSubject(text: Sql): Sql
  /** The number that a text stands for if it is an integer as `String` writes one, or else null. */
  integerIn(text: Sql): Sql
  /** A term of `order by` or of an index. Null is the least value. */
  ordered(column: Sql, descending: boolean): Sql
  /** A value that the planner must not look at, as stale statistics on it would lead to a full scan. */
  unplanned(value: Sql): Sql
  /** Stops the engine from walking this column's B-tree only to avoid a sort. */
  withoutIndex(column: Sql): Sql
  /** The statement that refreshes the planner's statistics on a table just filled, where one is needed. */
  analyze?(table: string): RawBuilder<unknown>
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
