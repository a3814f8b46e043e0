import type { Origin, Parameters } from '../session.js'

/** What the engine needs of a SQLite driver. It is a part of better-sqlite3's own interface, which so needs no wrapper. */
export interface SqliteDriver {
  /** The driver's own object, if this one stands in for it. */
  readonly handle?: unknown
  readonly name: string
  readonly open: boolean
  readonly inTransaction: boolean
  /** Takes one statement. A failure has SQLite's name for it as its `code`. */
  prepare(sql: string): SqliteStatement
  /** While it is on, the schema's own table may be written. */
  unsafeMode(isOn: boolean): unknown
  backup(path: string): Promise<unknown>
  /** The whole database, where `backup` needs the global timers. */
  serialize?(): Buffer
  close(): unknown
}

/** A number is bound as a real, and bytes come as a `Buffer`. Rows are objects, until `raw` or `pluck` is called. */
export interface SqliteStatement {
  /** It gives rows. */
  readonly reader: boolean
  readonly readonly: boolean
  columns(): Origin[]
  /** Makes each row an array. */
  raw(): this
  /** Makes each row its first cell. */
  pluck(): this
  /** Makes each integer a `bigint`. */
  safeIntegers(): this
  all(parameters: Parameters): unknown[]
  get(parameters: Parameters): unknown
  run(parameters: Parameters): { changes: number; lastInsertRowid: number | bigint }
}

export interface DriverOptions {
  readonly readonly?: boolean
  readonly timeout?: number
  /** better-sqlite3's option: the path of its binary. */
  readonly nativeBinding?: unknown
  /** Its option too. */
  readonly fileMustExist?: boolean
}

/** Opens a path, a URI, or a database's bytes. Empty text is a temporary database. */
export type OpenDriver = (source: string | Buffer, options: DriverOptions) => SqliteDriver
