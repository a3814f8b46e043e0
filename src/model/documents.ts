import { setImmediate as breathe } from 'node:timers/promises'
import { type AliasedExpression, type SelectQueryBuilder, sql } from 'kysely'
import { DOCUMENTS } from '../database/format.js'
import type { Dialect } from '../engine/dialect.js'
import type { MaybePromise, Session } from '../engine/engine.js'
import { RowWriter } from '../engine/row-writer.js'
import { compile, Statement, slot } from '../engine/statement.js'
import { inDocument } from '../errors.js'
import { BatchSizer, chunksOf, isFullBatch } from '../values/batches.js'
import { type Encoded, stringify } from '../values/encode.js'
import type { Untyped } from '../values/objects.js'
import { toBareForm } from './conversions.js'
import { KeyedStatement } from './keyed-statement.js'
import type { Layout } from './layout.js'

/** A value as it was when `set` was called. */
export interface Captured extends Encoded {
  readonly key: string
}

export type KeyAndText = [key: string, text: string]

/** A model's rows in `__Store__`. Every write keeps the side tables in step. */
export class Documents {
  readonly #layout: Layout
  readonly #dialect: Dialect
  readonly #upsert: RowWriter
  readonly #select: KeyedStatement
  readonly #delete: KeyedStatement
  #lookUps: Partial<Record<'text' | 'presence', Statement>> = {}

  constructor(layout: Layout) {
    const { dialect } = layout.database
    this.#layout = layout
    this.#dialect = dialect
    this.#upsert = new RowWriter(dialect, DOCUMENTS, ['__model__', '__key__', '__value__'], (insert) =>
      dialect.upsert(insert, ['__model__', '__key__'], ['__value__']),
    )
    this.#select = new KeyedStatement(dialect, '__key__', (hasKey) =>
      this.#all().select(['__key__', '__value__']).where(hasKey),
    )
    this.#delete = new KeyedStatement(dialect, '__key__', (hasKey) =>
      dialect.builder.deleteFrom(DOCUMENTS).where('__model__', '=', layout.model).where(hasKey),
    )
  }

  #all(): SelectQueryBuilder<Untyped, string, object> {
    const documents = this.#layout.documentsTable.as('d') as AliasedExpression<Untyped, string>
    return this.#dialect.builder.selectFrom(documents).where('__model__', '=', this.#layout.model)
  }

  /** One row: the model's current revision, and what was asked of the key or null. */
  lookUp(session: Session, key: string, what: 'text' | 'presence'): MaybePromise<unknown[][]> {
    this.#lookUps[what] ??= new Statement(
      this.#dialect,
      sql`select ${this.#layout.currentRevision}, ${this.#all()
        .select(what === 'text' ? '__value__' : sql.lit(1).as('present'))
        .where('__key__', '=', slot(0))}`,
    )
    const statement = this.#lookUps[what]
    return session.rows(statement.sql, statement.bind([key]))
  }

  /** The texts of those of the keys that exist. */
  async texts(session: Session, keys: readonly string[]): Promise<Map<string, string>> {
    return new Map(keys.length > 0 ? ((await session.rows(...this.#select.for(keys))) as KeyAndText[]) : [])
  }

  async count(session: Session): Promise<number> {
    const [count] = await session.column(...compile(this.#dialect, this.#all().select(sql`count(*)`.as('n'))))
    return Number(count)
  }

  /** Every document, in key order, a batch at a time. */
  async *scan(session: Session): AsyncGenerator<KeyAndText[]> {
    const sizer = new BatchSizer()
    for (let after = ''; ; await breathe()) {
      const query = this.#all().select(['__key__', '__value__']).orderBy('__key__').limit(sql.lit(sizer.size))
      const batch = (await session.rows(
        ...compile(this.#dialect, query.where('__key__', '>', after)),
      )) as KeyAndText[]
      if (batch.length > 0) yield batch
      if (batch.length < sizer.size) return
      after = (batch.at(-1) as KeyAndText)[0]
      sizer.adjust(batch.reduce((sum, [, text]) => sum + text.length, 0))
    }
  }

  /** Writes the entries in order, so that the last one of a key stays. */
  async put(session: Session, entries: readonly Captured[]): Promise<void> {
    const layout = this.#layout
    const { model, definition, database } = layout
    for (let next = 0; next < entries.length; ) {
      if (next > 0) await breathe()
      const rows: string[][] = []
      const sideRows = layout.noSideRows()
      // One statement cannot write a key twice on PostgreSQL, so a repeat starts a new batch.
      const keys = new Set<string>()
      for (let characters = 0; !isFullBatch(keys.size, characters); next++) {
        const entry = entries[next]
        if (!entry || keys.has(entry.key)) break
        try {
          const document = toBareForm(entry.stored, definition.types, database.types)
          const text = stringify(document, database.settings.maxValueBytes)
          layout.addSideRows(sideRows, entry.key, document)
          rows.push([model, entry.key, text])
          keys.add(entry.key)
          characters += text.length
        } catch (error) {
          throw inDocument(error, model, entry.key)
        }
      }
      await this.#upsert.write(session, rows)
      for (const [at, table] of layout.sideTables.entries()) await table.replace(session, sideRows[at] ?? [])
    }
  }

  /** Returns how many of the keys existed. */
  async delete(session: Session, keys: readonly string[]): Promise<number> {
    let deleted = 0
    for (const chunk of chunksOf(keys)) {
      deleted += await session.run(...this.#delete.for(chunk))
      for (const table of this.#layout.sideTables) await table.delete(session, chunk)
    }
    return deleted
  }

  async clear(session: Session): Promise<number> {
    const { builder } = this.#dialect
    const all = builder.deleteFrom(DOCUMENTS).where('__model__', '=', this.#layout.model)
    const deleted = await session.run(...compile(this.#dialect, all))
    for (const { name } of this.#layout.sideTables)
      await session.run(...compile(this.#dialect, builder.deleteFrom(name)))
    return deleted
  }
}
