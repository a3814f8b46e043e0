import type { QueryResult } from 'kysely'
import type { Dialect } from './dialect.js'

export type MaybePromise<T> = T | Promise<T>
export type Parameters = readonly unknown[]

export interface EngineOptions {
  readonly: boolean
  /** Milliseconds to wait for a lock. */
  timeout: number
  durability: 'full' | 'relaxed'
}

/** Runs statements. Every failure is a `StoreError`. An embedded engine answers without a promise. */
export interface Session {
  /** The rows, as arrays of text, numbers and nulls. */
  rows(sql: string, parameters: Parameters): MaybePromise<unknown[][]>
  /** The first column of each row. */
  column(sql: string, parameters: Parameters): MaybePromise<unknown[]>
  /** The number of rows changed. */
  run(sql: string, parameters: Parameters): MaybePromise<number>
  /** A user's statement, with rows as objects of the driver's own values. */
  query(sql: string, parameters: Parameters): MaybePromise<QueryResult<unknown>>
}

/** A session inside a transaction. Exactly one of `commit` and `rollback` ends it, even by failing. */
export interface Connection extends Session {
  commit(): MaybePromise<void>
  /** Never fails, so that it cannot hide the error that led to it. */
  rollback(): MaybePromise<void>
  /** Runs DDL without committing the transaction. */
  define(sql: string): MaybePromise<unknown>
}

export interface Engine {
  readonly dialect: Dialect
  /** The driver's own handle. */
  readonly handle: unknown
  /** Runs each statement by itself, and sees only what is committed. */
  readonly session: Session
  /** Waits at most `timeout`. Transactions begin in the order of these calls. */
  begin(): Promise<Connection>
  tableNames(session: Session): Promise<string[]>
  /** Readies a database whose format is known to be ours. Until then, nothing is written. */
  adopt(): Promise<void>
  explain(session: Session, sql: string, parameters: Parameters): Promise<string[]>
  close(): Promise<void>
}
