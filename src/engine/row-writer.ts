import { sql } from 'kysely'
import { getOrAdd } from '../values/objects.js'
import type { Dialect, Insert, Sql } from './dialect.js'
import type { MaybePromise, Parameters, Session } from './session.js'
import { compile, type SqlQuery } from './statement.js'

/** PostgreSQL and MariaDB take 65,535 parameters, and SQLite 32,766. */
const MAX_PARAMETERS = 32_000
/** The sizes of statement worth preparing, in rows. */
const SIZES = [256, 64, 16, 4, 1]
/** Once so many rows were not all new, they and the rest go one by one. */
const TRIED_AS_NEW = 64

/** Sends any number of rows with a few prepared statements. */
export class RowWriter {
  readonly #statements = new Map<number, string>()

  /** For the store's own tables, whose names Kysely's builder can take. */
  static into(
    dialect: Dialect,
    table: string,
    columns: readonly string[],
    onConflict?: (insert: Insert) => Insert,
  ): RowWriter {
    const insert = (rows: Sql): Insert =>
      dialect.builder.insertInto(table).columns(columns).expression(sql`values ${rows}`)
    const build = (rows: Sql): Insert => onConflict?.(insert(rows)) ?? insert(rows)
    const { insertOrIgnore } = dialect
    if (!onConflict || !insertOrIgnore) return new RowWriter(dialect, columns.length, build)
    const ifNew = new RowWriter(dialect, columns.length, (rows) => insertOrIgnore(insert(rows)))
    return new RowWriter(dialect, columns.length, build, [1], ifNew)
  }

  /** `build` is given `(?, ?), (?, ?)`, and must add no parameter of its own. */
  constructor(
    readonly dialect: Dialect,
    readonly width: number,
    readonly build: (rows: Sql) => SqlQuery,
    readonly sizes: readonly number[] = SIZES,
    /** Writes many rows faster, but only those that are new. */
    readonly ifNew?: RowWriter,
  ) {}

  /** Returns the number of rows changed. An upsert may count a new row twice. */
  write(session: Pick<Session, 'run'>, rows: readonly Parameters[]): MaybePromise<number> {
    return rows.length === 1
      ? session.run(this.statementFor(1), rows[0] as Parameters)
      : this.#writeMany(session, rows)
  }

  statementFor(size: number): string {
    return getOrAdd(this.#statements, size, () => {
      const row = sql`(${sql.join(new Array(this.width).fill(null))})`
      return compile(this.dialect, this.build(sql.join(new Array(size).fill(row))))[0]
    })
  }

  async #writeMany(session: Pick<Session, 'run'>, rows: readonly Parameters[]): Promise<number> {
    let changed = 0
    let next = 0
    for (const { ifNew } = this; ifNew && next + TRIED_AS_NEW <= rows.length; next += TRIED_AS_NEW) {
      const added = await session.run(ifNew.statementFor(TRIED_AS_NEW), concatenate(rows, next, TRIED_AS_NEW))
      changed += added
      if (added < TRIED_AS_NEW) break
    }
    for (const size of this.sizes) {
      if (size > rows.length - next || size * this.width > MAX_PARAMETERS) continue
      const statement = this.statementFor(size)
      for (; next + size <= rows.length; next += size) {
        const result = session.run(
          statement,
          size === 1 ? (rows[next] as Parameters) : concatenate(rows, next, size),
        )
        changed += typeof result === 'number' ? result : await result
      }
    }
    return changed
  }
}

function concatenate(rows: readonly Parameters[], from: number, count: number): unknown[] {
  const values: unknown[] = new Array(count * (rows[from] as Parameters).length)
  let next = 0
  for (let at = from; at < from + count; at++)
    for (const value of rows[at] as Parameters) values[next++] = value
  return values
}
