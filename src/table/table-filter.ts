import type { Scope } from '../database/scope.js'
import { type MaybePromise, narrowed } from '../engine/session.js'
import type { Edit } from '../search/edits.js'
import { readRanges } from '../search/paging.js'
import { among, type Query } from '../search/query.js'
import {
  type Position,
  passes,
  type Ranges,
  type Result,
  resultOf,
  type Searcher,
  type SqlText,
  type Total,
} from '../search/searcher.js'
import { chunksOf } from '../values/batches.js'
import type { PlainObject } from '../values/objects.js'
import type { TableContext } from './table-context.js'
import { orderOf, ROW_NUMBER } from './table-select.js'

type Entry = [rowid: string, row: PlainObject]

/** The searcher that knows nothing of filters. */
interface Unfiltered extends Searcher<PlainObject> {
  readonly context: TableContext
  readonly scope: Scope
  within(scope: Scope): Unfiltered
}

/** Runs the searches of a table that have filters. It finds the rows that pass, and leaves the rest to SQL. */
export class TableFilter implements Searcher<PlainObject> {
  readonly name: string

  constructor(readonly rows: Unfiltered) {
    this.name = rows.name
  }

  scanning(query: Query): Searcher<PlainObject> {
    return this.rows.scanning(query)
  }

  call<T>(call: (searcher: Searcher<PlainObject>) => MaybePromise<T>): Promise<T> {
    return this.rows.call((rows) => call(new TableFilter(rows as Unfiltered)))
  }

  async items(query: Query): Promise<PlainObject[]> {
    return (await this.entries(query)).map(([, row]) => row)
  }

  entries(query: Query): Promise<Entry[]> {
    return this.#read((rows) => listOf(rows, query, (entry) => entry))
  }

  keys(query: Query): Promise<string[]> {
    return this.#read((rows) => listOf(rows, query, ([rowid]) => rowid))
  }

  async count(query: Query): Promise<number> {
    return (await this.keys(query)).length
  }

  positioned(query: Query, ranges: Ranges): Promise<[Result<PlainObject>, Position][]> {
    return this.#read(async (rows) => {
      const order = await rows.context.read(rows.scope, (_, shape) => shape && orderOf(shape, query))
      return readRanges(query, order ? ranges(order) : [], async (part) => {
        const passed = await byRowids(rows, part)
        return rows.positioned({ ...part, ...passed, order: query.order, limit: part.limit }, () => [[]])
      })
    })
  }

  async *iterate(query: Query): AsyncGenerator<Result<PlainObject>, undefined> {
    for await (const [rowid, row] of passing(this.rows, query)) yield resultOf(query, rowid, row)
  }

  extreme(query: Query, field: string, greatest: boolean): Promise<unknown> {
    return this.#read(async (rows) => rows.extreme(await byRowids(rows, query), field, greatest))
  }

  total(query: Query, field: string): Promise<Total> {
    return this.#read(async (rows) => rows.total(await byRowids(rows, query), field))
  }

  groups(query: Query, field: string): Promise<[unknown, number][]> {
    return this.#read(async (rows) => rows.groups(await byRowids(rows, query), field))
  }

  delete(query: Query): Promise<number> {
    return this.#write(query, (rows, part) => rows.delete(part))
  }

  update(query: Query, edit: Edit): Promise<number> {
    return this.#write(query, (rows, part) => rows.update(part, edit))
  }

  toSQL(query: Query): Promise<SqlText> {
    return this.rows.toSQL(unwindowed(query))
  }

  explain(query: Query): Promise<string[]> {
    return this.rows.explain(unwindowed(query))
  }

  #read<T>(read: (rows: Unfiltered) => Promise<T>): Promise<T> {
    const { scope, context } = this.rows
    const options = { snapshot: true, target: context.target, isInternal: true }
    return scope.transaction((inner) => read(this.rows.within(inner)), options)
  }

  #write(query: Query, write: (rows: Unfiltered, part: Query) => Promise<number>): Promise<number> {
    const writeAll = async (scope: Scope): Promise<number> => {
      const rows = this.rows.within(scope)
      let count = 0
      for (const rowids of chunksOf(await listOf(rows, query, rowidOf)))
        count += await write(rows, { ...among(query, ROW_NUMBER, rowids), order: query.order })
      return count
    }
    return this.rows.scope.transaction(writeAll, { target: this.rows.context.target })
  }
}

function unwindowed(query: Query): Query {
  return { ...query, offset: 0, limit: undefined }
}

async function* passing(rows: Unfiltered, query: Query): AsyncGenerator<Entry> {
  const { filters = [], offset, limit = Infinity } = query
  let seen = 0
  for await (const entry of rows.iterate({ ...unwindowed(query), withKeys: true }) as AsyncIterable<Entry>) {
    if (limit === 0) return
    if (!passes(filters, entry[1], entry[0])) continue
    if (seen++ >= offset) yield entry
    if (seen === offset + limit) return
  }
}

async function listOf<T>(rows: Unfiltered, query: Query, pick: (entry: Entry) => T): Promise<T[]> {
  const list: T[] = []
  for await (const entry of passing(rows, query)) list.push(pick(entry))
  return list
}

function rowidOf([rowid]: Entry): number | bigint {
  return narrowed(BigInt(rowid))
}

/** A query for just the rows that pass. */
async function byRowids(rows: Unfiltered, query: Query): Promise<Query> {
  return among(query, ROW_NUMBER, await listOf(rows, query, rowidOf))
}
