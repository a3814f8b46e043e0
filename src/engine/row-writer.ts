import { sql } from 'kysely'
import { getOrAdd } from '../values/objects.js'
import type { Dialect, Insert } from './dialect.js'
import type { Parameters, Session } from './engine.js'

/** PostgreSQL and MariaDB take 65,535 parameters, and SQLite 32,766. */
const MAX_PARAMETERS = 32_000

/** Inserts any number of rows with a few prepared statements. */
export class RowWriter {
  readonly #statements = new Map<number, string>()

  constructor(
    readonly dialect: Dialect,
    readonly table: string,
    readonly columns: readonly string[],
    readonly finish: (insert: Insert) => Insert = (insert) => insert,
  ) {}

  /** Returns the number of rows changed. */
  async write(session: Session, rows: readonly Parameters[]): Promise<number> {
    let changed = 0
    let next = 0
    for (const size of this.dialect.insertSizes) {
      if (size > rows.length - next || size * this.columns.length > MAX_PARAMETERS) continue
      const statement = getOrAdd(this.#statements, size, () => this.#compile(size))
      for (; next + size <= rows.length; next += size) {
        const parameters = size === 1 ? (rows[next] as Parameters) : concatenate(rows, next, size)
        const result = session.run(statement, parameters)
        changed += typeof result === 'number' ? result : await result
      }
    }
    return changed
  }

  #compile(size: number): string {
    const row = sql`(${sql.join(this.columns.map(() => null))})`
    const insert = this.dialect.builder
      .insertInto(this.table)
      .columns(this.columns)
      .expression(sql`values ${sql.join(new Array(size).fill(row))}`)
    return this.finish(insert).compile().sql
  }
}

function concatenate(rows: readonly Parameters[], from: number, count: number): unknown[] {
  const values: unknown[] = []
  for (let at = from; at < from + count; at++) for (const value of rows[at] as Parameters) values.push(value)
  return values
}
