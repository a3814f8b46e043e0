import { sql } from 'kysely'
import { EXPIRY } from '../../database/format.js'
import type { Dialect, Sql } from '../../engine/dialect.js'
import { KeyedStatement } from '../../engine/keyed-statement.js'
import { RowWriter } from '../../engine/row-writer.js'
import type { Session } from '../../engine/session.js'
import { compile, Statement, slot } from '../../engine/statement.js'

/**
 * When an entry ends, in epoch milliseconds. `undefined` is never, and `'unchanged'` is as before.
 * `{ read }` is as before too, or that time if the entry has been removed since it was read.
 */
export type ExpiresAt = number | undefined | 'unchanged' | { readonly read: number }

/** For the rewriting of an entry that was read with this expiry time. */
export function keptExpiry(time: unknown): ExpiresAt {
  return time === null || time === undefined ? 'unchanged' : { read: Number(time) }
}

type Amount = 'few' | 'many' | 'all'

const SWEPT_BY_A_WRITE = 16
const PURGED_AT_A_TIME = 1000

/** A model's rows in the table of expiry times. */
export class ExpiryTable {
  readonly #upsert: RowWriter
  readonly #delete: KeyedStatement
  readonly #times: KeyedStatement
  readonly #due: Record<Amount, Statement>

  constructor(
    readonly dialect: Dialect,
    readonly model: string,
  ) {
    const { builder } = dialect
    this.#upsert = RowWriter.into(dialect, EXPIRY, ['model', 'key', 'expires_at'], (insert) =>
      dialect.upsert(insert, ['model', 'key'], ['expires_at']),
    )
    const inModel = sql<boolean>`model = ${dialect.unplanned(sql.val(model))}`
    this.#delete = KeyedStatement.deleting(dialect, EXPIRY, 'key', { condition: inModel })
    const all = builder.selectFrom(EXPIRY).where(inModel)
    this.#times = new KeyedStatement(dialect, 'key', (hasKey) =>
      all.select(['key', 'expires_at']).where(hasKey),
    )
    const due = (count: number): Statement =>
      new Statement(
        dialect,
        all.select('key').where('expires_at', '<=', slot(0)).orderBy('expires_at').limit(sql.lit(count)),
      )
    this.#due = { few: due(SWEPT_BY_A_WRITE), many: due(PURGED_AT_A_TIME), all: due(Number.MAX_SAFE_INTEGER) }
  }

  /** The entry's expiry time, or null. */
  timeSql(key: Sql): Sql {
    return sql`(select e.expires_at from ${sql.id(EXPIRY)} e where e.model = ${this.model} and ${sql.id('e', 'key')} = ${key})`
  }

  /** The latest expiry time that has passed, or null. */
  lastPassedSql(now: Sql): Sql {
    const inModel = sql`model = ${this.dialect.unplanned(sql.val(this.model))}`
    return sql`(select expires_at from ${sql.id(EXPIRY)} where ${inModel} and expires_at <= ${now} order by expires_at desc limit 1)`
  }

  async timesOf(session: Session, keys: readonly string[]): Promise<Map<string, unknown>> {
    return new Map((await session.rows(...this.#times.for(keys))) as [string, unknown][])
  }

  async record(
    session: Pick<Session, 'run'>,
    entries: readonly { key: string; expiresAt?: ExpiresAt }[],
  ): Promise<void> {
    const { model } = this
    const ending = entries.filter(({ expiresAt }) => typeof expiresAt === 'number')
    await this.#upsert.write(
      session,
      ending.map(({ key, expiresAt }) => [model, key, expiresAt]),
    )
    await this.forget(
      session,
      entries.filter(({ expiresAt }) => expiresAt === undefined).map(({ key }) => key),
    )
  }

  async forget(session: Pick<Session, 'run'>, keys: readonly string[]): Promise<void> {
    if (keys.length > 0) await session.run(...this.#delete.for(keys))
  }

  async forgetAll(session: Session): Promise<void> {
    const { dialect, model } = this
    await session.run(...compile(dialect, dialect.builder.deleteFrom(EXPIRY).where('model', '=', model)))
  }

  /** The keys of a few, a batch, or all of the entries that have expired. */
  async dueKeys(session: Session, count: Amount): Promise<string[]> {
    const statement = this.#due[count]
    return (await session.column(statement.sql, statement.bind([Date.now()]))) as string[]
  }
}

export function hasPassed(time: unknown): boolean {
  return time !== null && time !== undefined && Number(time) <= Date.now()
}
