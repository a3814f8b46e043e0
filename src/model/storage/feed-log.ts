import { randomInt } from 'node:crypto'
import { sql } from 'kysely'
import { addDatabaseId } from '../../database/format.js'
import type { Transaction } from '../../database/transaction.js'
import type { Dialect, Sql } from '../../engine/dialect.js'
import type { Engine } from '../../engine/engine.js'
import { RowWriter } from '../../engine/row-writer.js'
import type { MaybePromise, Session } from '../../engine/session.js'
import { compile, type SqlQuery, Statement, slot } from '../../engine/statement.js'
import { getOrAdd } from '../../values/objects.js'
import { sideTablePrefix } from '../indexes/kinds.js'
import { needsInflating } from '../schema/conversions.js'
import { type LoggedEntry, type LoggedType, packed } from './feed-rows.js'
import type { ModelRevision } from './model-revision.js'

/** A row of the log, without its changes. */
export interface RowHead {
  readonly seq: number
  /** Tells the row from that of the same number in a copy of the database. */
  readonly txn: number
  readonly loggedAt: number
  readonly size: number
}

export type RowBody = [type: LoggedType, types: string | null, entries: string, documents: string]

/** What a writer gives a row, besides the time. */
export const WRITTEN_COLUMNS: readonly string[] = ['txn', 'size', 'type', 'types', 'entries', 'documents']

/** A row from further ahead than this was logged by a wrong clock, and must not keep the log from being pruned. */
const FURTHEST_AHEAD_MS = 86_400_000

let lastTransactionId = randomInt(2 ** 47)

/**
 * A model's changes, in rows that are numbered without a gap. Row 0 holds none, and is never removed. Where
 * writers commit side by side they add to an outbox instead, from which `FeedUpkeep` moves what is committed.
 */
export class FeedLog {
  readonly id: string
  readonly keptMs: number
  readonly name: string
  readonly outbox: string | undefined
  /** Those by which documents are read, as JSON. Each row has them, since they may have changed when it is read. */
  readonly types: string | null
  readonly #engine: Engine
  readonly #dialect: Dialect
  readonly #insert: RowWriter
  readonly #statements = new Map<string, Statement>()

  /** `onCommit` is called after each transaction that has added to it. */
  constructor(
    { database, model, definition }: ModelRevision,
    readonly onCommit: () => void,
  ) {
    const { dialect } = database
    this.#engine = database.engine
    this.#dialect = dialect
    this.id = definition.changes?.id as string
    this.keptMs = definition.changes?.for as number
    this.name = `${sideTablePrefix(model)}${this.id}_feed`
    this.outbox = dialect.outbox && `${this.name}_outbox`
    const types = definition.types.filter(needsInflating)
    this.types = types.length > 0 ? JSON.stringify(types) : null
    this.#insert = RowWriter.into(dialect, this.outbox ?? this.name, ['logged_at', ...WRITTEN_COLUMNS])
  }

  get tableNames(): string[] {
    return this.outbox ? [this.name, this.outbox] : [this.name]
  }

  async create({ session }: Transaction): Promise<void> {
    const { types, tableOptions, outbox } = this.#dialect
    const { integer, document } = types
    const define = (name: string, key: string): MaybePromise<unknown> => {
      const columns = `${key}, txn ${integer}, logged_at ${integer}, size ${integer},
        type ${types.name}, types ${document}, entries ${document}, documents ${document}`
      const ddl = sql`create table ${sql.id(name)} (${sql.raw(columns)}) ${sql.raw(tableOptions.documents)}`
      return session.define(compile(this.#dialect, ddl)[0])
    }
    await define(this.name, `seq ${integer} primary key${outbox ? `, outbox_id ${integer}` : ''}`)
    if (outbox) await define(this.outbox as string, `id ${outbox.serialType} primary key`)
    await this.#run(session, sql`insert into ${this.#table} (seq, txn, logged_at, size) values (0, 0, 0, 0)`)
    await addDatabaseId(session, this.#dialect)
  }

  async exists(session: Session): Promise<boolean> {
    return (await this.#engine.tableNames(session)).some(
      (name) => name.toLowerCase() === this.name.toLowerCase(),
    )
  }

  /** The transaction must have locked the entries already: that is what keeps each key's changes in order. */
  add(transaction: Transaction, type: LoggedType, entries: readonly LoggedEntry[]): MaybePromise<unknown> {
    const now = Date.now()
    const txn = this.#idOf(transaction.root, now)
    const types = type === 'set' ? this.types : null
    return this.#insert.write(
      transaction.lateSession,
      packed(entries).map(([size, listed, documents]) => [now, txn, size, type, types, listed, documents]),
    )
  }

  /** The number of the last row, and how many wait in the outbox. Their sum grows with each commit. */
  get progressSql(): Sql {
    const waiting = this.outbox ? sql`(select count(*) from ${sql.id(this.outbox)})` : sql.lit(0)
    return sql`(select max(seq) from ${this.#table}), ${waiting}`
  }

  async progress(session: Session): Promise<{ seq: number; txn: number; waiting: number }> {
    const query = (): SqlQuery =>
      sql`select ${this.progressSql}, (select txn from ${this.#table} order by seq desc limit 1)`
    const [[seq, waiting, txn] = []] = await this.#rows(session, 'progress', query, [])
    return { seq: Number(seq), txn: Number(txn), waiting: Number(waiting) }
  }

  async heads(session: Session, from: number, count: number): Promise<RowHead[]> {
    const query = (): SqlQuery =>
      sql`select seq, txn, logged_at, size from ${this.#table} where seq >= ${slot(0)} order by seq limit ${sql.lit(count)}`
    return (await this.#rows(session, `heads ${count}`, query, [from])).map((row) => {
      const [seq, txn, loggedAt, size] = row.map(Number) as [number, number, number, number]
      return { seq, txn, loggedAt, size }
    })
  }

  async bodies(session: Session, from: number, to: number): Promise<RowBody[]> {
    const query = (): SqlQuery =>
      sql`select type, types, entries, documents from ${this.#table} where seq between ${slot(0)} and ${slot(1)} order by seq`
    return (await this.#rows(session, 'bodies', query, [from, to])) as RowBody[]
  }

  /** The times of logging that make a row, and all after it, too young to go. */
  keptTimes(): [from: number, to: number] {
    const now = Date.now()
    return [now - this.keptMs, now + FURTHEST_AHEAD_MS]
  }

  /** Whether the row is there, and has had its time. */
  async isOverdue(session: Session, seq: number): Promise<boolean> {
    const query = (): SqlQuery =>
      sql`select 1 from ${this.#table} where seq = ${slot(0)} and (select seq from ${this.#table}
        where seq between 1 and ${slot(0)} and logged_at between ${slot(1)} and ${slot(2)} order by seq limit 1) is null`
    return (await this.#rows(session, 'overdue', query, [seq, ...this.keptTimes()])).length > 0
  }

  get #table(): Sql {
    return sql.id(this.name)
  }

  #idOf(root: Transaction, now: number): number {
    root.feedNumbers ??= new Map()
    return getOrAdd(root.feedNumbers, this.name, () => {
      const txn = ++lastTransactionId
      root.afterwards((kept) => (kept === false ? undefined : this.onCommit()))
      if (!this.outbox) root.beforeCommit((session) => this.#restamp(session, txn, now))
      return txn
    })
  }

  /** Changes are kept from their commit on. The first row of a slow transaction keeps all the rest. */
  async #restamp(session: Session, txn: number, since: number): Promise<void> {
    const now = Date.now()
    if (now - since <= this.keptMs / 10) return
    // The transaction may have gone on to end the log.
    if (!(await this.exists(session))) return
    const before = sql`select seq from ${this.#table} where txn <> ${txn} order by seq desc limit 1`
    await this.#run(session, sql`update ${this.#table} set logged_at = ${now} where seq = (${before}) + 1`)
  }

  #rows(session: Session, name: string, query: () => SqlQuery, values: number[]): MaybePromise<unknown[][]> {
    const statement = getOrAdd(this.#statements, name, () => new Statement(this.#dialect, query()))
    return session.rows(statement.sql, statement.bind(values))
  }

  #run(session: Session, query: SqlQuery): MaybePromise<unknown> {
    return session.run(...compile(this.#dialect, query))
  }
}
