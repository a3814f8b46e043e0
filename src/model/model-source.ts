import type { Scope } from '../database/scope.js'
import type { MaybePromise } from '../engine/engine.js'
import { StoreError } from '../errors.js'
import { EVERYTHING, type Query, windowSize } from '../search/query.js'
import type { Source, SqlText } from '../search/source.js'
import { BatchSizer } from '../values/batches.js'
import type { KeyAndText } from './documents.js'
import { KEY } from './key-column.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'
import type { Output } from './select.js'

/** Runs searches of one model. */
export class ModelSource<Item> implements Source<Item> {
  constructor(
    readonly core: ModelCore,
    readonly scope: Scope,
  ) {}

  items(query: Query): Promise<Item[]> {
    return this.#read(async (reading) => {
      // Keys cost time to fetch, and only a wrapper or an error needs them.
      if (!this.core.wrapper) {
        const texts = await this.#column(reading, query, 'texts')
        try {
          return texts.map((text) => reading.layout.parse(text) as Item)
        } catch (error) {
          if (!(error instanceof StoreError)) throw error
        }
      }
      return (await this.#rows(reading, query)).map((row) => this.#item(reading, row))
    })
  }

  keys(query: Query): Promise<string[]> {
    return this.#read((reading) => this.#column(reading, query, 'keys'))
  }

  entries(query: Query): Promise<[string, Item][]> {
    return this.#read(async (reading) =>
      (await this.#rows(reading, query)).map((row) => [row[0], this.#item(reading, row)]),
    )
  }

  count(query: Query): Promise<number> {
    return this.#read(async (reading) => {
      const [count] = await reading.session.column(
        ...this.core.selects.compile(reading.layout, query, 'count'),
      )
      reading.isConfirmed = Number(count) > 0
      return windowSize(query, Number(count))
    })
  }

  /** The keys are fixed first, so that a change to a sort field cannot move an entry back into the walk. */
  async *iterate(query: Query): AsyncGenerator<Item, undefined> {
    const keys = await this.keys(query)
    const sizer = new BatchSizer()
    for (let from = 0; from < keys.length; ) {
      const batch = keys.slice(from, from + sizer.size)
      from += batch.length
      const stillMatching: Query = {
        ...EVERYTHING,
        conditions: [
          { kind: 'field', field: KEY, test: { kind: 'in', operands: batch } },
          ...query.conditions,
        ],
      }
      const [reading, texts] = await this.#read(
        async (reading) => [reading, new Map(await this.#rows(reading, stillMatching))] as const,
      )
      let characters = 0
      for (const key of batch) {
        const text = texts.get(key)
        if (text === undefined) continue
        characters += text.length
        yield this.#item(reading, [key, text])
      }
      sizer.adjust(characters)
    }
  }

  toSQL(query: Query): Promise<SqlText> {
    return this.#read(({ layout }) => {
      const [sql, parameters] = this.core.selects.compile(layout, query, 'texts')
      return { sql, parameters }
    })
  }

  explain(query: Query): Promise<string[]> {
    return this.#read(({ session, layout }) =>
      layout.database.engine.explain(session, ...this.core.selects.compile(layout, query, 'texts')),
    )
  }

  #read<T>(reader: (reading: Reading) => MaybePromise<T>): Promise<T> {
    return this.core.state.read(this.scope, undefined, reader)
  }

  #item({ layout }: Reading, [key, text]: KeyAndText): Item {
    return this.core.read(layout, key, text) as Item
  }

  async #column(reading: Reading, query: Query, output: Output): Promise<string[]> {
    const column = await reading.session.column(...this.core.selects.compile(reading.layout, query, output))
    reading.isConfirmed = column.length > 0
    return column as string[]
  }

  async #rows(reading: Reading, query: Query): Promise<KeyAndText[]> {
    const rows = await reading.session.rows(...this.core.selects.compile(reading.layout, query, 'entries'))
    reading.isConfirmed = rows.length > 0
    return rows as KeyAndText[]
  }
}
