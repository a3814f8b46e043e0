import type { Scope } from '../database/scope.js'
import type { MaybePromise } from '../engine/engine.js'
import { among, EVERYTHING, type OrderTerm, type Query } from '../search/query.js'
import { BatchSizer, chunksOf } from '../values/batches.js'
import { KEY } from './key-column.js'
import type { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'
import { SearchLocks } from './search-locks.js'

export type Row = [key: string, text: string, ...position: (string | null)[]]

export interface Found {
  layout: Layout
  rows: Row[]
  /** The expiry times of the rows, if they were asked for. */
  times?: ReadonlyMap<string, unknown> | undefined
}

/** Finds the keys and documents that match searches of one model. In a transaction it protects them. */
export class Matches {
  constructor(
    readonly core: ModelCore,
    readonly scope: Scope,
  ) {}

  /** Reads, in order with the writes to the whole model. */
  read<T>(reader: (reading: Reading) => MaybePromise<T>): Promise<T> {
    return this.core.state.read(this.scope, undefined, reader)
  }

  /** As `SearchLocks.lock`. Where nothing else can write, or no transaction is open, it does nothing. */
  lock(
    { transaction, layout }: Reading,
    query: Query,
    most?: number,
  ): Promise<string[] | undefined> | undefined {
    return transaction?.locksRows
      ? new SearchLocks(transaction, layout, this.core.selects).lock(query, most)
      : undefined
  }

  async keys(reading: Reading, query: Query): Promise<string[]> {
    const keys =
      (await this.lock(reading, query)) ??
      (await this.core.selects.column(reading.session, reading.layout, query, 'keys'))
    reading.isConfirmed = keys.length > 0
    return keys as string[]
  }

  async rows(reading: Reading, query: Query, output: 'entries' | 'positions'): Promise<Row[]> {
    const locked = await this.lock(reading, query)
    const select = async (query: Query): Promise<Row[]> => {
      const rows = (await this.core.selects.rows(reading.session, reading.layout, query, output)) as Row[]
      reading.isConfirmed = rows.length > 0
      // An outside writer can leave a side row without its document.
      return rows.filter(([, text]) => text !== null)
    }
    if (!locked) return select(query)
    // An entry that has come to match meanwhile is not locked, and must not be seen.
    const rows: Row[] = []
    for (const keys of chunksOf(locked))
      rows.push(...(await select({ ...among(EVERYTHING, KEY, keys), order: query.order })))
    return rows
  }

  /**
   * The keys are fixed first, so that a change to a sort field cannot move an entry back into the walk.
   * With an `order`, each row ends in its position.
   */
  async *batches(
    query: Query,
    { order, withTimes }: { order?: readonly OrderTerm[]; withTimes?: boolean } = {},
  ): AsyncGenerator<Found> {
    const fetch = async (reading: Reading, batch: string[]): Promise<Found> => {
      const { session, layout } = reading
      if (batch.length === 0) return { layout, rows: [] }
      const part = { ...among(query, KEY, batch), order: order ?? [] }
      const byKey = new Map(
        (await this.rows(reading, part, order ? 'positions' : 'entries')).map((row) => [row[0], row]),
      )
      const rows = batch.map((key) => byKey.get(key)).filter((row) => row !== undefined)
      return { layout, rows, times: withTimes ? await layout.expiry?.timesOf(session, batch) : undefined }
    }
    const sizer = new BatchSizer()
    // The first batch is read with the keys, so that it has their place in the order of calls.
    let [keys, found] = await this.read(async (reading) => {
      const keys = await this.keys(reading, query)
      return [keys, await fetch(reading, keys.slice(0, sizer.size))] as const
    })
    for (let from = sizer.size; ; from += sizer.size) {
      sizer.adjust(found.rows.reduce((sum, [, text]) => sum + text.length, 0))
      if (found.rows.length > 0) yield found
      if (from >= keys.length) return
      const batch = keys.slice(from, from + sizer.size)
      found = await this.core.state.read(this.scope, batch, (reading) => fetch(reading, batch))
    }
  }
}
