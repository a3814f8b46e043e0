import { sql } from 'kysely'
import { EXPIRY } from '../database/format.js'
import type { Transaction } from '../database/transaction.js'
import type { Sql } from '../engine/dialect.js'
import type { Session } from '../engine/engine.js'
import { RowWriter } from '../engine/row-writer.js'
import { compile, Statement, slot } from '../engine/statement.js'
import type { Captured } from './documents.js'
import { KeyedStatement } from './keyed-statement.js'
import type { Layout } from './layout.js'

/**
 * When an entry ends, in epoch milliseconds. `undefined` is never, and `'unchanged'` is as before.
 * `{ read }` is as before too, or that time if the entry has been removed since it was read.
 */
export type ExpiresAt = number | undefined | 'unchanged' | { readonly read: number }

/** For the rewriting of an entry that was read with this expiry time. */
export function keptExpiry(time: unknown): ExpiresAt {
  return time === null || time === undefined ? 'unchanged' : { read: Number(time) }
}

const SWEPT_BY_A_WRITE = 16
const PURGED_AT_A_TIME = 1000

/** A model's rows in the table of expiry times. */
export class Expiry {
  readonly #upsert: RowWriter
  readonly #delete: KeyedStatement
  readonly #times: KeyedStatement
  readonly #due: Record<'few' | 'many', Statement>

  constructor(readonly layout: Layout) {
    const { model, database } = layout
    const { dialect } = database
    const { builder } = dialect
    this.#upsert = RowWriter.into(dialect, EXPIRY, ['model', 'key', 'expires_at'], (insert) =>
      dialect.upsert(insert, ['model', 'key'], ['expires_at']),
    )
    const inModel = sql<boolean>`model = ${dialect.unplanned(sql.val(model))}`
    this.#delete = KeyedStatement.deleting(dialect, EXPIRY, 'key', inModel)
    const all = builder.selectFrom(EXPIRY).where(inModel)
    this.#times = new KeyedStatement(dialect, 'key', (hasKey) =>
      all.select(['key', 'expires_at']).where(hasKey),
    )
    const due = (count: number): Statement =>
      new Statement(
        dialect,
        all.select('key').where('expires_at', '<=', slot(0)).orderBy('expires_at').limit(sql.lit(count)),
      )
    this.#due = { few: due(SWEPT_BY_A_WRITE), many: due(PURGED_AT_A_TIME) }
  }

  /** The entry's expiry time, or null. */
  timeSql(key: Sql): Sql {
    return sql`(select e.expires_at from ${sql.id(EXPIRY)} e where e.model = ${this.layout.model} and ${sql.id('e', 'key')} = ${key})`
  }

  async timesOf(session: Session, keys: readonly string[]): Promise<Map<string, unknown>> {
    return new Map((await session.rows(...this.#times.for(keys))) as [string, unknown][])
  }

  /** Gives each rewritten entry its time, and leaves out those that have expired and been removed. */
  async withKeptTimes(session: Session, entries: readonly Captured[]): Promise<readonly Captured[]> {
    const keys = entries.filter(({ expiresAt }) => typeof expiresAt === 'object').map(({ key }) => key)
    if (keys.length === 0) return entries
    const stored = await this.layout.documents.findAll(session, keys)
    return entries.flatMap((entry) => {
      if (typeof entry.expiresAt !== 'object') return entry
      const time = stored.has(entry.key) ? stored.get(entry.key)?.[2] : entry.expiresAt.read
      return hasPassed(time) && !stored.has(entry.key)
        ? []
        : { ...entry, expiresAt: time === null ? undefined : Number(time) }
    })
  }

  async record(
    session: Pick<Session, 'run'>,
    entries: readonly { key: string; expiresAt?: ExpiresAt }[],
  ): Promise<void> {
    const { model } = this.layout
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
    const { model, database } = this.layout
    await session.run(
      ...compile(database.dialect, database.dialect.builder.deleteFrom(EXPIRY).where('model', '=', model)),
    )
  }

  async isAnyDue(session: Session): Promise<boolean> {
    return (await this.#dueKeys(session, 'few')).length > 0
  }

  /** Removes a few expired entries, and leaves those that another transaction holds. */
  async sweep(transaction: Transaction): Promise<void> {
    const due = await this.#dueKeys(transaction.session, 'few')
    if (due.length > 0)
      await this.#remove(transaction, await this.layout.documents.lockIfFree(transaction, due))
  }

  /** Removes a batch of expired entries, and returns their number. */
  async purgeSome(transaction: Transaction): Promise<number> {
    return this.purge(transaction, await this.#dueKeys(transaction.session, 'many'))
  }

  async purgeAll(transaction: Transaction): Promise<void> {
    while ((await this.purgeSome(transaction)) > 0);
  }

  /** Removes those of the entries that have expired, and returns their number. */
  async purge(transaction: Transaction, keys: readonly string[]): Promise<number> {
    await this.layout.documents.lockKeys(transaction, keys)
    return this.#remove(transaction, keys)
  }

  async #dueKeys(session: Session, count: 'few' | 'many'): Promise<string[]> {
    const statement = this.#due[count]
    return (await session.column(statement.sql, statement.bind([Date.now()]))) as string[]
  }

  /** The times are read under the lock, as an entry may have been set again since it was found. */
  async #remove(transaction: Transaction, locked: readonly string[]): Promise<number> {
    if (locked.length === 0) return 0
    const times = [...(await this.timesOf(transaction.session, locked))]
    const expired = times.filter(([, time]) => hasPassed(time)).map(([key]) => key as string)
    await this.layout.documents.remove(transaction, expired, 'expire')
    return expired.length
  }
}

export function hasPassed(time: unknown): boolean {
  return time !== null && time !== undefined && Number(time) <= Date.now()
}
