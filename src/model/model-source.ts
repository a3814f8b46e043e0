import type { Scope } from '../database/scope.js'
import { after, type MaybePromise, type Session } from '../engine/engine.js'
import { readRanges } from '../search/paging.js'
import { among, type Condition, EVERYTHING, isWindowed, type Query, windowSize } from '../search/query.js'
import { inCalls, type Position, type Source, type SqlText, type Total } from '../search/source.js'
import { Aggregates } from './aggregates.js'
import { KEY } from './key-column.js'
import type { Layout } from './layout.js'
import { Matches, type Row } from './matches.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'
import { MOST_LOCKED_FOR_A_TOTAL } from './search-locks.js'
import { deleteMatches, updateMatches } from './search-writes.js'
import { Select } from './select.js'

/** Runs searches of one model. */
export class ModelSource<Item> implements Source<Item> {
  readonly name: string
  readonly identity: string = KEY
  readonly #matches: Matches

  constructor(
    readonly core: ModelCore,
    readonly scope: Scope,
  ) {
    this.name = core.state.target
    this.#matches = new Matches(core, scope)
  }

  call<T>(call: (source: Source<Item>) => MaybePromise<T>): Promise<T> {
    return this.scope.call((scope) => call(new ModelSource(this.core, scope)), {
      callsBack: this.core.hasGetHandlers,
    })
  }

  items(query: Query): MaybePromise<Item[]> {
    const { core } = this
    const carefully = async (scope: Scope): Promise<Item[]> =>
      (await new ModelSource<Item>(core, scope).entries(query)).map(([, item]) => item)
    // Keys cost time to fetch, and only a wrapper, a plug-in, a lock or an error needs them.
    const attempt = (session: Session, layout: Layout): MaybePromise<Item[] | undefined> =>
      after(core.selects.column(session, layout, query, 'texts'), (texts) => {
        if (texts.length > 0) return texts.map((text) => layout.parse(text as string) as Item)
        return after(core.state.catalog.revision(session, layout.model), ([now = 0]) =>
          Number(now) === layout.revision ? [] : undefined,
        )
      })
    return core.readsPlainData
      ? core.state.readQuickly(this.scope, undefined, attempt, carefully)
      : carefully(this.scope)
  }

  keys(query: Query): Promise<string[]> {
    return this.#matches.read((reading) => this.#matches.keys(reading, query))
  }

  entries(query: Query): Promise<[string, Item][]> {
    return this.#presented(
      (reading) => this.#matches.rows(reading, query, 'entries'),
      ([key], item) => [key, item],
    )
  }

  positioned(query: Query, ranges: readonly Condition[][]): Promise<[Item, Position][]> {
    return this.#presented(
      (reading) => readRanges(query, ranges, (part) => this.#matches.rows(reading, part, 'positions')),
      (row, item) => [item, row.slice(2)],
    )
  }

  count(query: Query): Promise<number> {
    return this.#matches.read(async (reading) => {
      const locked = await this.#matches.lock(reading, query, MOST_LOCKED_FOR_A_TOTAL)
      if (locked) return locked.length
      const [count] = await this.core.selects.column(reading.session, reading.layout, query, 'count')
      reading.isConfirmed = Number(count) > 0
      return windowSize(query, Number(count))
    })
  }

  async *iterate(query: Query): AsyncGenerator<Item, undefined> {
    for await (const { layout, rows } of inCalls(this, this.#matches.batches(query))) {
      for (const [key, text] of rows) yield this.#presentByItself(layout, key, text) as Item
    }
  }

  extreme(query: Query, field: string, descending: boolean): Promise<unknown> {
    return this.#matches.read(async (reading) => {
      // Only the entry that holds it need be locked.
      const hasOneHolder =
        !isWindowed(query) && reading.layout.columns.get(field)?.field.definition.multi === false
      const conditions: Condition[] = [...query.conditions, { kind: 'not', part: { kind: 'null', field } }]
      const holders = hasOneHolder
        ? { ...query, conditions, order: [{ field, descending }], limit: 1 }
        : query
      return (await this.#aggregates(reading, query, field, holders)).extreme(descending)
    })
  }

  total(query: Query, field: string): Promise<Total> {
    return this.#matches.read(async (reading) => (await this.#aggregates(reading, query, field)).total())
  }

  groups(query: Query, field: string): Promise<[unknown, number][]> {
    return this.#matches.read(async (reading) => (await this.#aggregates(reading, query, field)).groups())
  }

  delete(query: Query): Promise<number> {
    return deleteMatches(this.core, this.scope, query)
  }

  update(query: Query, change: (item: Item, key: string) => unknown): Promise<number> {
    return updateMatches(this.core, this.scope, query, (item, key) => change(item as Item, key))
  }

  toSQL(query: Query): Promise<SqlText> {
    return this.#matches.read(({ layout }) => {
      const [sql, parameters] = this.core.selects.compile(new Select(layout, query, 'texts'))
      return { sql, parameters }
    })
  }

  explain(query: Query): Promise<string[]> {
    return this.#matches.read(({ session, layout }) =>
      layout.database.engine.explain(
        session,
        ...this.core.selects.compile(new Select(layout, query, 'texts')),
      ),
    )
  }

  /** Only a plug-in's handlers, or a failure, need a call. */
  #presentByItself(layout: Layout, key: string, text: string): unknown {
    const { core } = this
    try {
      return core.hasGetHandlers
        ? this.call(() => core.present(layout, key, text))
        : core.present(layout, key, text)
    } catch (error) {
      return this.call(() => Promise.reject(error))
    }
  }

  /** Over the entries that were locked, where they can be listed, as another may have come to match since. */
  async #aggregates(reading: Reading, query: Query, field: string, holders = query): Promise<Aggregates> {
    const overAll = new Aggregates(reading, query, field)
    const locked = await this.#matches.lock(reading, holders, MOST_LOCKED_FOR_A_TOTAL)
    if (!locked || locked.length > MOST_LOCKED_FOR_A_TOTAL) return overAll
    return new Aggregates(reading, among(EVERYTHING, KEY, locked), field)
  }

  /** A plug-in's handlers may make calls of their own, so they run once the read has ended. */
  async #presented<T>(
    find: (reading: Reading) => Promise<Row[]>,
    pair: (row: Row, item: Item) => T,
  ): Promise<T[]> {
    const [layout, rows] = await this.#matches.read(
      async (reading) => [reading.layout, await find(reading)] as const,
    )
    const pairs: T[] = []
    for (const row of rows) {
      const item = this.core.present(layout, row[0], row[1])
      pairs.push(pair(row, (item instanceof Promise ? await item : item) as Item))
    }
    return pairs
  }
}
