import type { QueryResult } from 'kysely'
import type { StoreError } from '../errors.js'
import type { Dialect } from './dialect.js'
import type { Tables } from './tables.js'

export type MaybePromise<T> = T | Promise<T>
export type Parameters = readonly unknown[]
export type LockMode = 'shared' | 'exclusive'

export interface EngineOptions {
  readonly: boolean
  /** Milliseconds to wait for a lock. */
  timeout: number
  durability: 'full' | 'relaxed'
  /** Passed on to the driver. */
  driver: object
}

export interface BeginOptions {
  /** Only read, from one moment's data, and hold up no writer. */
  snapshot?: boolean
  /** Take this lock as shared at once, which can save a round trip. */
  sharing?: string | undefined
  /** With `sharing`: a query of one value and no parameters, to be asked once the lock is held. */
  asking?: string | undefined
  /** The caller holds this process's turn already, from `keepTurn`. */
  inKeptTurn?: boolean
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
  query(sql: string, parameters: Parameters, isUsers?: boolean): MaybePromise<QueryResult<unknown>>
}

export interface TransactionSession extends Session {
  /** Runs DDL without committing the transaction. */
  define(sql: string): MaybePromise<unknown>
  /** Holds a named lock to the end of the transaction, or until a savepoint before it is rolled back. */
  lock(name: string, mode: LockMode): MaybePromise<void>
  /** Takes it as exclusive if that needs no wait, and returns whether it did. */
  tryLock(name: string): MaybePromise<boolean>
}

/** A session inside a transaction. Exactly one of `commit` and `rollback` ends it, even by failing. */
export interface Connection extends TransactionSession {
  /** Whether others can write meanwhile, so that what a write depends on must be locked when read. */
  readonly locksRows: boolean
  /** The value that `asking` gave, if the engine could ask at no cost. */
  readonly answer?: unknown
  /** Set once the engine has given up the whole transaction. */
  readonly failure?: StoreError | undefined
  /** Keeps a statement to send with the next, and returns true, if that could save a round trip. */
  runLater?(sql: string, parameters: Parameters): boolean
  /** Cuts the wait for locks to almost nothing, until the transaction ends. */
  hurry?(): Promise<unknown>
  commit(): MaybePromise<void>
  /** Writes the database to a new SQLite file, where the engine can do that itself. */
  backup?(path: string): Promise<unknown>
  /** Never fails, so that it cannot hide the error that led to it. */
  rollback(): MaybePromise<void>
}

export interface EngineInfo {
  engine: 'sqlite' | 'postgres' | 'mariadb' | 'mysql'
  engineVersion: string
  /** Without any user name or password. */
  url: string
  /** For a file: its bytes and those of its WAL, and when either last changed. */
  size?: number
  modified?: Date
}

export interface Engine {
  readonly dialect: Dialect
  readonly tables: Tables
  /** Whether transactions write side by side. If not, they begin in the order of the calls. */
  readonly isConcurrent: boolean
  /** Whether it has several nodes, whose locks do not reach one another. */
  readonly isClustered?: boolean
  /** How many transactions can be open at once before one must wait for a connection. */
  readonly poolSize: number
  /** The driver's own handle. */
  readonly handle: unknown
  /** Runs each statement by itself, and sees only what is committed. */
  readonly session: Session
  /** Waits at most `timeout`. */
  begin(options?: BeginOptions): Promise<Connection>
  /** With one writer: holds the open transaction's turn past its end, until the function returned is called. */
  keepTurn?(): () => void
  tableNames(session: Session): Promise<string[]>
  /** Readies a database whose format is known to be ours. Until then, nothing is written. */
  adopt(): Promise<void>
  explain(session: Session, sql: string, parameters: Parameters): Promise<string[]>
  describe(session: Session): Promise<EngineInfo>
  /** What the engine's own check finds wrong with its storage. */
  faults(session: Session): Promise<string[]>
  /** Gives unused space back, and refreshes the planner's statistics where that is part of it. */
  vacuum(): Promise<void>
  close(): Promise<void>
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
