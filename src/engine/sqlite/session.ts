import QuickLRU from 'quick-lru'
import type { PlainObject } from '../../values/objects.js'
import type { Outcome } from '../session.js'
import { narrowed, type Parameters, type Session } from '../session.js'
import type { SqliteDriver, SqliteStatement } from './driver.js'
import { translateError } from './errors.js'

const CACHED_STATEMENTS = 500
/** Bounds the caches in bytes too. The inserts of many rows fit. */
const LONGEST_KEPT_STATEMENT = 100_000

/** One of the driver's connections, with its prepared statements. */
export class SqliteSession implements Session {
  // The driver fixes the form of the results on the statement, so each form has its own cache.
  readonly #forRows = new QuickLRU<string, SqliteStatement>({ maxSize: CACHED_STATEMENTS })
  readonly #forColumn = new QuickLRU<string, SqliteStatement>({ maxSize: CACHED_STATEMENTS })
  readonly #plain = new QuickLRU<string, SqliteStatement>({ maxSize: CACHED_STATEMENTS })

  constructor(readonly driver: SqliteDriver) {}

  /** Whether it must be opened again to see the file as it is now. */
  get isOutdated(): boolean {
    return false
  }

  /** Fails if what it has read may be a mix of two states. SQLite's own locks rule that out. */
  checkUnchanged(): void {}

  rows(sql: string, parameters: Parameters): unknown[][] {
    try {
      const statement = this.#forRows.get(sql) ?? this.#prepare(this.#forRows, sql).raw()
      return statement.all(parameters) as unknown[][]
    } catch (error) {
      throw translateError(error, this.driver.name)
    }
  }

  column(sql: string, parameters: Parameters): unknown[] {
    try {
      return (this.#forColumn.get(sql) ?? this.#prepare(this.#forColumn, sql).pluck()).all(parameters)
    } catch (error) {
      throw translateError(error, this.driver.name)
    }
  }

  value(sql: string, parameters: Parameters): unknown {
    try {
      return (this.#forColumn.get(sql) ?? this.#prepare(this.#forColumn, sql).pluck()).get(parameters)
    } catch (error) {
      throw translateError(error, this.driver.name)
    }
  }

  run(sql: string, parameters: Parameters): number {
    try {
      return (this.#plain.get(sql) ?? this.#prepare(this.#plain, sql)).run(parameters).changes
    } catch (error) {
      throw translateError(error, this.driver.name)
    }
  }

  query(sql: string, parameters: Parameters): Outcome {
    try {
      const statement = this.#plain.get(sql) ?? this.#prepare(this.#plain, sql)
      if (statement.reader) {
        const rows = statement.safeIntegers().all(parameters).map(withNarrowIntegers)
        return { rows, origins: () => statement.columns() }
      }
      const { changes, lastInsertRowid } = statement.run(parameters)
      return { rows: [], numAffectedRows: BigInt(changes), insertId: BigInt(lastInsertRowid) }
    } catch (error) {
      throw translateError(error, this.driver.name)
    }
  }

  /** Whether a statement only reads. One that does not compile here may name a table yet to be committed. */
  onlyReads(sql: string): boolean {
    // Preparing a pragma can already apply it.
    if (!/^[\s(]*(select|with|values|explain)\b/i.test(sql)) return false
    try {
      return this.driver.prepare(sql).readonly
    } catch {
      return false
    }
  }

  #prepare(cache: QuickLRU<string, SqliteStatement>, sql: string): SqliteStatement {
    const statement = this.driver.prepare(sql)
    if (sql.length <= LONGEST_KEPT_STATEMENT) cache.set(sql, statement)
    return statement
  }
}

function withNarrowIntegers(row: unknown): unknown {
  const cells = row as PlainObject
  for (const name in cells) if (typeof cells[name] === 'bigint') cells[name] = narrowed(cells[name])
  return row
}
