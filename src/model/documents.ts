import { setImmediate as breathe } from 'node:timers/promises'
import { type AliasedExpression, type SelectQueryBuilder, sql } from 'kysely'
import { CATALOG, DOCUMENTS } from '../database/format.js'
import type { Transaction } from '../database/transaction.js'
import type { Dialect, Sql } from '../engine/dialect.js'
import { after, type MaybePromise, type Session } from '../engine/engine.js'
import { RowWriter } from '../engine/row-writer.js'
import { compile, Statement, slot } from '../engine/statement.js'
import { inDocument } from '../errors.js'
import { BatchSizer, chunksOf, isFullBatch } from '../values/batches.js'
import { parseStored } from '../values/decode.js'
import { type Encoded, stringify } from '../values/encode.js'
import type { Untyped } from '../values/objects.js'
import type { Stored } from '../values/stored.js'
import { modelSql } from './catalog.js'
import { noteLocked, noteWritten } from './cluster-locks.js'
import { toBareForm } from './conversions.js'
import { type ExpiresAt, hasPassed } from './expiry.js'
import { KeyedStatement } from './keyed-statement.js'
import type { Layout } from './layout.js'
import { OpenSearches } from './open-searches.js'
import type { Clashes, SideRow } from './side-table.js'

/** A value as it was when `set` was called. */
export interface Captured extends Encoded {
  readonly key: string
  readonly expiresAt?: ExpiresAt
}

/** A row of `__Store__`, with its expiry time if the model has any. */
export type Document = [key: string, text: string, expiresAt?: unknown]

const COLUMNS = ['__model__', '__key__', '__value__']
/** Fills an absent key for a moment, to lock it. It is no JSON, and is never committed. */
const PLACEHOLDER = 'locked'

/** A model's rows in `__Store__`. Every write keeps the side tables in step. */
export class Documents {
  readonly #layout: Layout
  readonly #dialect: Dialect
  readonly #upsert: RowWriter
  readonly #insertIfAbsent: RowWriter
  readonly #byKeys: Record<
    'select' | 'lock' | 'lockKeys' | 'lockIfFree' | 'delete' | 'deletePlaceholders',
    KeyedStatement
  >
  #textIfCurrent: Statement | undefined
  readonly #lookUps: Partial<Record<'text' | 'presence', Statement>> = {}

  constructor(layout: Layout) {
    const { dialect } = layout.database
    this.#layout = layout
    this.#dialect = dialect
    this.#upsert = RowWriter.into(dialect, DOCUMENTS, COLUMNS, (insert) =>
      dialect.upsert(insert, ['__model__', '__key__'], ['__value__']),
    )
    this.#insertIfAbsent = RowWriter.into(dialect, DOCUMENTS, COLUMNS, (insert) =>
      dialect.insertIfAbsent(insert, '__key__'),
    )
    const keyed = (build: KeyedStatement['build']): KeyedStatement =>
      new KeyedStatement(dialect, '__key__', build)
    const locking = (columns: Sql): KeyedStatement =>
      KeyedStatement.locking(dialect, DOCUMENTS, '__key__', this.#inModel, columns)
    const deleting = (condition: Sql): KeyedStatement =>
      KeyedStatement.deleting(dialect, DOCUMENTS, '__key__', condition)
    this.#byKeys = {
      select: keyed((hasKey) => this.#documents().where(hasKey)),
      lock: locking(sql`__key__, __value__`),
      lockKeys: locking(sql`__key__`),
      lockIfFree: keyed((hasKey) => this.#all().select('__key__').where(hasKey).forUpdate().skipLocked()),
      delete: deleting(this.#inModel),
      deletePlaceholders: deleting(sql`${this.#inModel} and __value__ = ${PLACEHOLDER}`),
    }
  }

  get #inModel(): Sql {
    return sql`__model__ = ${this.#dialect.unplanned(sql.val(this.#layout.model))}`
  }

  #all(): SelectQueryBuilder<Untyped, string, object> {
    const documents = this.#layout.documentsTable.as('d') as AliasedExpression<Untyped, string>
    return this.#dialect.builder.selectFrom(documents).where(this.#inModel)
  }

  #documents(): SelectQueryBuilder<Untyped, string, object> {
    const query = this.#all().select(['__key__', '__value__'])
    const { expiry } = this.#layout
    return expiry ? query.select(sql`${expiry.timeSql(sql.id('d', '__key__'))}`.as('expires_at')) : query
  }

  /** One row: the model's current revision, what was asked of the key or null, and any expiry time. */
  lookUp(session: Session, key: string, what: 'text' | 'presence'): MaybePromise<unknown[][]> {
    const statement = this.#lookUps[what] ?? this.#compileLookUp(what)
    return session.rows(statement.sql, statement.bind([key]))
  }

  /** The document's text, or null. It is `undefined` if the layout is not current. */
  textIfCurrent(session: Session, key: string): MaybePromise<unknown> {
    this.#textIfCurrent ??= this.#compileTextIfCurrent()
    const [sql, parameters] = [this.#textIfCurrent.sql, this.#textIfCurrent.bind([key])]
    return session.value
      ? session.value(sql, parameters)
      : after(session.column(sql, parameters), ([first]) => first)
  }

  #compileTextIfCurrent(): Statement {
    const { model, revision } = this.#layout
    const isWanted = sql`__model__ = ${modelSql(model)} and __key__ = ${slot(0)}`
    const query =
      revision === 0
        ? sql`select (select __value__ from ${sql.id(DOCUMENTS)} where ${isWanted}) where ${this.#layout.isCurrentSql}`
        : sql`select __value__ from ${sql.id(CATALOG)} left join ${sql.id(DOCUMENTS)} on ${isWanted}
            where model = ${modelSql(model)} and revision = ${sql.lit(revision)}`
    return new Statement(this.#dialect, query)
  }

  #compileLookUp(what: 'text' | 'presence'): Statement {
    const { currentRevision, expiry } = this.#layout
    const found = this.#all()
      .select(what === 'text' ? '__value__' : sql.lit(1).as('present'))
      .where('__key__', '=', slot(0))
    const columns = [currentRevision, found, ...(expiry ? [expiry.timeSql(slot(0))] : [])]
    this.#lookUps[what] = new Statement(this.#dialect, sql`select ${sql.join(columns)}`)
    return this.#lookUps[what]
  }

  /** Those of the keys that exist and have not expired. */
  async find(session: Session, keys: readonly string[]): Promise<Map<string, Document>> {
    return withoutExpired(await this.findAll(session, keys))
  }

  /** Those of the keys that are stored, expired or not. */
  async findAll(session: Session, keys: readonly string[]): Promise<Map<string, Document>> {
    const found = new Map<string, Document>()
    for (const chunk of chunksOf(keys))
      for (const row of (await session.rows(...this.#byKeys.select.for(chunk))) as Document[])
        found.set(row[0], row)
    return found
  }

  /** As `find`, and no other transaction can write these keys, present or not, until this one ends. */
  async lock(transaction: Transaction, keys: readonly string[]): Promise<Map<string, Document>> {
    return withoutExpired(await this.#lockAll(transaction, keys))
  }

  /** As `lock`, without reading the documents. */
  async lockKeys(transaction: Transaction, keys: readonly string[]): Promise<void> {
    if (transaction.locksRows) await this.#lockRows(transaction, keys, this.#byKeys.lockKeys)
  }

  async #lockAll(transaction: Transaction, keys: readonly string[]): Promise<Map<string, Document>> {
    if (transaction.locksRows && !this.#layout.expiry)
      return this.#lockRows(transaction, keys, this.#byKeys.lock)
    // A statement that waited for a lock would still see the expiry times from before its wait.
    if (transaction.locksRows) await this.lockKeys(transaction, keys)
    return this.findAll(transaction.session, keys)
  }

  async #lockRows(
    transaction: Transaction,
    keys: readonly string[],
    select: KeyedStatement,
  ): Promise<Map<string, Document>> {
    const { session } = transaction
    const found = new Map<string, Document>()
    for (let missing of chunksOf([...new Set(keys)].sort())) {
      do {
        for (const row of (await session.rows(...select.for(missing))) as Document[]) found.set(row[0], row)
        missing = missing.filter((key) => !found.has(key))
      } while (missing.length > 0 && !(await this.#lockAbsent(transaction, missing)))
    }
    if (this.#layout.database.engine.isClustered) noteLocked(transaction, this.#layout, found.keys())
    return found
  }

  /** Another writer of a key waits for the transaction that inserted it, even once it is deleted. */
  #lockAbsent(transaction: Transaction, keys: readonly string[]): Promise<boolean> {
    const { session } = transaction
    return transaction.onlyLocking(async () => {
      await this.#insertIfAbsent.write(
        session,
        keys.map((key) => [this.#layout.model, key, PLACEHOLDER]),
      )
      return (await session.run(...this.#byKeys.deletePlaceholders.for(keys))) === keys.length
    })
  }

  /** Locks those of the keys that no other transaction holds, and returns them. */
  async lockIfFree({ session, locksRows }: Transaction, keys: readonly string[]): Promise<readonly string[]> {
    return locksRows ? ((await session.column(...this.#byKeys.lockIfFree.for(keys))) as string[]) : keys
  }

  /** Expired documents count too. */
  async count(session: Session): Promise<number> {
    const [count] = await session.column(...compile(this.#dialect, this.#all().select(sql`count(*)`.as('n'))))
    return Number(count)
  }

  /** The next documents in key order, expired ones too. Each call gives another batch, and then none. */
  scanner(): (session: Session) => Promise<Document[]> {
    const sizer = new BatchSizer()
    let after = ''
    return async (session) => {
      if (after !== '') await breathe()
      const query = this.#documents().where('__key__', '>', after).orderBy('__key__')
      const limited = query.limit(this.#dialect.unplanned(sql.lit(sizer.size)))
      const batch = (await session.rows(...compile(this.#dialect, limited))) as Document[]
      after = batch.at(-1)?.[0] ?? after
      sizer.adjust(batch.reduce((sum, [, text]) => sum + text.length, 0))
      return batch
    }
  }

  async *scan(session: Session): AsyncGenerator<Document[]> {
    const next = this.scanner()
    for (let batch = await next(session); batch.length > 0; batch = await next(session)) yield batch
  }

  /**
   * Writes the entries in order, so that the last one of a key stays. With `later`, the caller has
   * more to write, and must end with `settle`. Entries of `'separate'` calls are each judged as they come.
   */
  async put(
    transaction: Transaction,
    given: readonly Captured[],
    later?: Clashes | 'separate',
  ): Promise<void> {
    const layout = this.#layout
    const { model, expiry } = layout
    const searches = OpenSearches.of(transaction)
    if (searches)
      await searches.beforeWrite(
        transaction,
        layout,
        given.map(({ key }) => key),
      )
    const entries = expiry ? await expiry.withKeptTimes(transaction.session, given) : given
    const clashes =
      later === 'separate' ? undefined : (later ?? (entries.length > 1 ? new Set<string>() : undefined))
    for (let next = 0; next < entries.length; ) {
      if (next > 0) await breathe()
      const from = next
      const rows: [model: string, key: string, text: string][] = []
      const sideRows = layout.noSideRows()
      // One statement cannot write a key twice on PostgreSQL, so a repeat starts a new batch.
      const keys = new Set<string>()
      for (let characters = 0; !isFullBatch(keys.size, characters); next++) {
        const entry = entries[next]
        if (!entry || keys.has(entry.key)) break
        try {
          const document = this.#bare(entry)
          const text = stringify(document, layout.database.settings.maxValueBytes)
          layout.addSideRows(sideRows, entry.key, document)
          rows.push([model, entry.key, text])
          keys.add(entry.key)
          characters += text.length
        } catch (error) {
          throw inDocument(error, model, entry.key)
        }
      }
      await this.putRows(transaction, rows)
      noteWritten(transaction, layout, keys)
      if (expiry) await expiry.record(transaction.lateSession, entries.slice(from, next))
      for (const [at, table] of layout.sideTables.entries())
        await table.replace(transaction, [...keys], sideRows[at] ?? [], clashes)
    }
    if (!later && clashes?.size) await this.settle(transaction, clashes)
    if (expiry) await expiry.sweep(transaction)
  }

  /** Makes the claims that had to wait. A value that is still taken is a clash after all. */
  async settle(transaction: Transaction, clashes: Clashes): Promise<void> {
    const { expiry, claimsTables } = this.#layout
    const sizer = new BatchSizer()
    for (const waiting = [...clashes]; waiting.length > 0; ) {
      const keys = waiting.splice(0, sizer.size)
      await expiry?.purge(transaction, keys)
      const found = await this.findAll(transaction.session, keys)
      const documents = keys.filter((key) => found.has(key)).map((key) => found.get(key) as Document)
      sizer.adjust(documents.reduce((sum, [, text]) => sum + text.length, 0))
      for (const table of claimsTables) {
        const rows: SideRow[] = []
        for (const [key, text] of documents) table.addRows(rows, key, parseStored(text))
        await table.replace(transaction, keys, rows)
      }
    }
  }

  /** The text that `put` stores. */
  textOf(entry: Captured): string {
    return stringify(this.#bare(entry), Infinity)
  }

  #bare({ stored }: Captured): Stored {
    return toBareForm(stored, this.#layout.definition.types, this.#layout.database.types)
  }

  /** Writes texts as they are, and leaves the side tables to the caller. */
  putRows(
    transaction: Transaction,
    rows: readonly [model: string, key: string, text: string][],
  ): MaybePromise<unknown> {
    const layout = this.#layout
    const { changes } = layout.database
    const write = (): MaybePromise<number> => this.#upsert.write(transaction.lateSession, rows)
    if (!changes.areWanted(layout.model)) return write()
    return changes
      .logOf(transaction)
      .add(
        layout,
        'set',
        rows.map(([, key, text]) => [key, text]),
      )
      .then(write)
  }

  /** Returns how many of the keys existed, and adds them to `existed`. */
  async delete(transaction: Transaction, keys: readonly string[], existed?: Set<string>): Promise<number> {
    const { expiry, database, model } = this.#layout
    // A key that is absent has no lock to stop another writer from adding the side rows deleted next.
    const mustLook =
      existed || expiry || database.changes.areWanted(model) || (transaction.locksRows && keys.length > 1)
    const searches = OpenSearches.of(transaction)
    if (searches) await searches.beforeWrite(transaction, this.#layout, keys)
    let deleted = 0
    for (const chunk of chunksOf(keys)) {
      const found = mustLook ? await this.#lockAll(transaction, chunk) : undefined
      // What has expired by this process's clock may be alive by another's.
      const expired = [...(found?.values() ?? [])].filter(([, , time]) => hasPassed(time)).map(([key]) => key)
      for (const key of expired) found?.delete(key)
      if (expired.length > 0) await this.remove(transaction, expired, 'expire')
      const present = found ? chunk.filter((key) => found.delete(key)) : chunk
      for (const key of present) existed?.add(key)
      deleted += await this.remove(transaction, present, 'delete')
    }
    return deleted
  }

  /** Removes documents, expired or not, and all that follows from them. */
  async remove(
    transaction: Transaction,
    keys: readonly string[],
    type: 'delete' | 'expire',
  ): Promise<number> {
    if (keys.length === 0) return 0
    const { session } = transaction
    const { expiry, database, model, sideTables } = this.#layout
    const removed = await session.run(...this.#byKeys.delete.for(keys))
    await expiry?.forget(transaction.lateSession, keys)
    if (removed === 0) return 0
    for (const table of sideTables) await table.delete(transaction, keys)
    if (database.changes.areWanted(model))
      await database.changes.logOf(transaction).add(
        this.#layout,
        type,
        keys.map((key) => [key]),
      )
    return removed
  }

  /** The caller must own the model's lock. */
  async clear(transaction: Transaction): Promise<number> {
    const { session } = transaction
    const { expiry, sideTables } = this.#layout
    const { builder } = this.#dialect
    await expiry?.purgeAll(transaction)
    await expiry?.forgetAll(session)
    for (const { name } of sideTables) await session.run(...compile(this.#dialect, builder.deleteFrom(name)))
    return session.run(...compile(this.#dialect, builder.deleteFrom(DOCUMENTS).where(this.#inModel)))
  }
}

function withoutExpired(found: Map<string, Document>): Map<string, Document> {
  for (const [key, , time] of found.values()) if (hasPassed(time)) found.delete(key)
  return found
}
