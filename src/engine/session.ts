import type { QueryResult } from 'kysely'

export type MaybePromise<T> = T | Promise<T>
export type Parameters = readonly unknown[]
export type LockMode = 'shared' | 'exclusive'

/** Where a result's column comes from, as far as the engine says. */
export interface Origin {
  readonly name: string
  /** A name, or on PostgreSQL a number. */
  readonly table: unknown
  readonly column: unknown
  /** On SQLite, the column's declared type. */
  readonly type?: string | null
}

export interface Outcome extends QueryResult<unknown> {
  readonly origins?: () => Origin[]
}

/** Runs statements. Every failure is a `StoreError`. An embedded engine answers without a promise. */
export interface Session {
  /** The rows, as arrays of text and nulls. A number may come as itself or as its text. */
  rows(sql: string, parameters: Parameters): MaybePromise<unknown[][]>
  /** The first column of each row. */
  column(sql: string, parameters: Parameters): MaybePromise<unknown[]>
  /** The first column of the first row, where an engine has a quicker way to it than `column`. */
  value?(sql: string, parameters: Parameters): MaybePromise<unknown>
  /** The number of rows changed. */
  run(sql: string, parameters: Parameters): MaybePromise<number>
  /**
   * Any statement, with rows as objects. An integer is a number, or a `bigint` beyond 2^53.
   * Only a statement that `isUsers` is decoded as the application has told its driver to.
   */
  query(sql: string, parameters: Parameters, isUsers?: boolean): MaybePromise<Outcome>
}

export interface TransactionSession extends Session {
  /** Runs DDL without committing the transaction. */
  define(sql: string): MaybePromise<unknown>
  /** Holds a named lock to the end of the transaction, or until a savepoint before it is rolled back. */
  lock(name: string, mode: LockMode): MaybePromise<void>
  /** Takes it as exclusive if that needs no wait, and returns whether it did. */
  tryLock(name: string): MaybePromise<boolean>
}

/** An integer as users get it. */
export function narrowed(integer: bigint): number | bigint {
  const number = Number(integer)
  return Number.isSafeInteger(number) ? number : integer
}

/** Goes on at once where an embedded engine has answered at once. */
export function after<T, U>(answer: MaybePromise<T>, next: (value: T) => MaybePromise<U>): MaybePromise<U> {
  return answer instanceof Promise ? answer.then(next) : next(answer)
}
