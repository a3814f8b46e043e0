import type { Scope } from '../database/scope.js'
import { after, type MaybePromise, type Session } from '../engine/engine.js'
import { among, type Query, windowSize } from '../search/query.js'
import type { Position, Source, SqlText, Total } from '../search/source.js'
import { BatchSizer } from '../values/batches.js'
import { Aggregates } from './aggregates.js'
import { deleteKeys, putEntries, replacement } from './entry-writes.js'
import { KEY } from './key-column.js'
import type { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'
import { Select } from './select.js'

type Row = [key: string, text: string, ...position: (string | null)[]]

interface Found {
  layout: Layout
  rows: Row[]
}

/** Runs searches of one model. */
export class ModelSource<Item> implements Source<Item> {
  readonly name: string
  readonly identity: string = KEY

  constructor(
    readonly core: ModelCore,
    readonly scope: Scope,
  ) {
    this.name = core.state.target
  }

  call<T>(call: () => Promise<T>): Promise<T> {
    return this.scope.database.plugins.call(call)
  }

  items(query: Query): Promise<Item[]> {
    const { core } = this
    const carefully = async (): Promise<Item[]> => (await this.entries(query)).map(([, item]) => item)
    // Keys cost time to fetch, and only a wrapper, a plug-in, a lock or an error needs them.
    const attempt = (session: Session, layout: Layout): MaybePromise<Item[] | undefined> =>
      after(core.selects.column(session, layout, query, 'texts'), (texts) => {
        if (texts.length > 0) return texts.map((text) => layout.parse(text as string) as Item)
        return after(core.state.catalog.revision(session, layout.model), ([now = 0]) =>
          Number(now) === layout.revision ? [] : undefined,
        )
      })
    return core.readsPlainData
      ? Promise.resolve(core.state.readQuickly(this.scope, attempt, carefully))
      : carefully()
  }

  keys(query: Query): Promise<string[]> {
    return this.#read(async (reading) => {
      const keys = await this.core.selects.column(reading.session, reading.layout, query, 'keys')
      reading.isConfirmed = keys.length > 0
      return keys as string[]
    })
  }

  entries(query: Query): Promise<[string, Item][]> {
    return this.#presented(query, 'entries', ([key], item) => [key, item])
  }

  positioned(query: Query): Promise<[Item, Position][]> {
    return this.#presented(query, 'positions', (row, item) => [item, row.slice(2)])
  }

  count(query: Query): Promise<number> {
    return this.#read(async (reading) => {
      const [count] = await this.core.selects.column(reading.session, reading.layout, query, 'count')
      reading.isConfirmed = Number(count) > 0
      return windowSize(query, Number(count))
    })
  }

  async *iterate(query: Query): AsyncGenerator<Item, undefined> {
    for await (const { layout, rows } of this.#batches(query)) {
      for (const [key, text] of rows) yield this.core.present(layout, key, text) as Item
    }
  }

  extreme(query: Query, field: string, greatest: boolean): Promise<unknown> {
    return this.#read((reading) => new Aggregates(reading, query, field).extreme(greatest))
  }

  total(query: Query, field: string): Promise<Total> {
    return this.#read((reading) => new Aggregates(reading, query, field).total())
  }

  groups(query: Query, field: string): Promise<[unknown, number][]> {
    return this.#read((reading) => new Aggregates(reading, query, field).groups())
  }

  delete(query: Query): Promise<number> {
    return this.#change(query, (scope, { rows }) =>
      deleteKeys(
        this.core,
        scope,
        rows.map(([key]) => key),
      ),
    )
  }

  update(query: Query, change: (item: Item, key: string) => unknown): Promise<number> {
    const { core } = this
    return this.#change(query, async (scope, { layout, rows }) => {
      const capture = core.capturer(scope)
      const entries = []
      for (const [key, text] of rows) {
        const changed = await change((await core.present(layout, key, text)) as Item, key)
        entries.push(await capture(key, replacement(changed, 'update()'), 'unchanged'))
      }
      return putEntries(core, scope, entries)
    })
  }

  toSQL(query: Query): Promise<SqlText> {
    return this.#read(({ layout }) => {
      const [sql, parameters] = this.core.selects.compile(new Select(layout, query, 'texts'))
      return { sql, parameters }
    })
  }

  explain(query: Query): Promise<string[]> {
    return this.#read(({ session, layout }) =>
      layout.database.engine.explain(
        session,
        ...this.core.selects.compile(new Select(layout, query, 'texts')),
      ),
    )
  }

  #read<T>(reader: (reading: Reading) => MaybePromise<T>): Promise<T> {
    return this.core.state.read(this.scope, undefined, (reading) => {
      const { transaction } = reading
      if (!transaction?.locksRows) return reader(reading)
      // No row can be locked for what a search did not find, so transactions that search take turns.
      return Promise.resolve(transaction.session.lock(`search ${this.name}`, 'exclusive')).then(() =>
        reader(reading),
      )
    })
  }

  async #presented<T>(
    query: Query,
    output: 'entries' | 'positions',
    pair: (row: Row, item: Item) => T,
  ): Promise<T[]> {
    const { layout, rows } = await this.#find(query, output)
    const pairs: T[] = []
    for (const row of rows) {
      const item = this.core.present(layout, row[0], row[1])
      pairs.push(pair(row, (item instanceof Promise ? await item : item) as Item))
    }
    return pairs
  }

  /** In a transaction the documents are locked, and the search is run again if any had changed. */
  #find(query: Query, output: 'entries' | 'positions'): Promise<Found> {
    return this.#read(async (reading) => {
      const { session, layout, transaction } = reading
      for (;;) {
        const matches = (await this.core.selects.rows(session, layout, query, output)) as Row[]
        reading.isConfirmed = matches.length > 0
        // An outside writer can leave a side row without its document.
        const rows = matches.filter(([, text]) => text !== null)
        if (!transaction?.locksRows) return { layout, rows }
        const locked = await layout.documents.lock(
          transaction,
          rows.map(([key]) => key),
        )
        if (rows.every(([key, text]) => locked.get(key)?.[1] === text)) return { layout, rows }
      }
    })
  }

  /** The keys are fixed first, so that a change to a sort field cannot move an entry back into the walk. */
  async *#batches(query: Query): AsyncGenerator<Found> {
    const keys = await this.keys(query)
    const sizer = new BatchSizer()
    for (let from = 0; from < keys.length; ) {
      const batch = keys.slice(from, from + sizer.size)
      from += batch.length
      const { layout, rows } = await this.#find(among(query, KEY, batch), 'entries')
      const byKey = new Map(rows.map((row) => [row[0], row]))
      sizer.adjust(rows.reduce((sum, [, text]) => sum + text.length, 0))
      yield { layout, rows: batch.map((key) => byKey.get(key)).filter((row) => row !== undefined) }
    }
  }

  #change(query: Query, write: (scope: Scope, batch: Found) => Promise<number>): Promise<number> {
    this.scope.joinForWriting()
    const work = async (scope: Scope): Promise<number> => {
      let count = 0
      for await (const batch of new ModelSource(this.core, scope).#batches(query))
        count += await write(scope, batch)
      return count
    }
    return this.scope.transaction(work, { target: { name: this.name } })
  }
}
