import { types as is, isDeepStrictEqual } from 'node:util'
import { sql } from 'kysely'
import type { Scope } from '../database/scope.js'
import type { MaybePromise } from '../engine/session.js'
import { ROWID } from '../engine/tables.js'
import { quote } from '../errors.js'
import type { Edit } from '../search/edits.js'
import { readRanges } from '../search/paging.js'
import { invalidQuery } from '../search/parse-where.js'
import {
  among,
  type Comparison,
  type Condition,
  EVERYTHING,
  isWindowed,
  type Query,
  windowSize,
} from '../search/query.js'
import {
  inCalls,
  type Position,
  type Ranges,
  type Result,
  resultOf,
  type Searcher,
  type SqlText,
  type Total,
} from '../search/searcher.js'
import { inOrderOf, rewriteAll, walk } from '../search/walk.js'
import { inWindow } from '../search/window.js'
import { BatchSizer } from '../values/batches.js'
import type { PlainObject } from '../values/objects.js'
import { RowBatch } from './row-batch.js'
import { differences, patcher } from './row-changes.js'
import { RowWrites } from './row-writes.js'
import { cursorText } from './table-column.js'
import type { TableContext } from './table-context.js'
import { TableFilter } from './table-filter.js'
import { labelled, orderOf, ROW_NUMBER, TableSelect } from './table-select.js'

type Numbered = [row: PlainObject, rowid: unknown]

/** Runs searches of one table. A table that does not exist has no rows. */
export class TableSearcher implements Searcher<PlainObject> {
  readonly name: string

  constructor(
    readonly context: TableContext,
    readonly scope: Scope,
  ) {
    this.name = context.target.name
  }

  call<T>(call: (source: TableSearcher) => MaybePromise<T>): Promise<T> {
    return this.scope.call((scope) => call(this.within(scope)))
  }

  within(scope: Scope): TableSearcher {
    return new TableSearcher(this.context, scope)
  }

  /** Every column can be searched anyway, so only a filter changes anything. */
  scanning({ filters, match }: Query): Searcher<PlainObject> {
    if (match) throw invalidQuery('Only a model has a text index. In a table, use contains.')
    return filters ? new TableFilter(this) : this
  }

  items(query: Query): Promise<PlainObject[]> {
    return this.#read(query, [], async (select) => (await select.rows()).map(([row]) => row))
  }

  async keys(query: Query): Promise<string[]> {
    return (await this.#rowids(query)).map(String)
  }

  async entries(query: Query): Promise<[string, PlainObject][]> {
    return (await this.#numbered(query)).map(([row, rowid]) => [String(rowid), row])
  }

  positioned(query: Query, ranges: Ranges): Promise<[Result<PlainObject>, Position][]> {
    const find = async (select: TableSelect): Promise<[Result<PlainObject>, Position][]> => {
      // Without row numbers there is no place to go on from, which this refuses.
      const rowid = select.column(ROW_NUMBER).cell
      const rows = await select.rows([
        ...select.order.flatMap(({ column }) => Object.values(column.ranked)),
        rowid,
      ])
      return rows.map(([row, parts]) => [
        resultOf(query, String(parts.at(-1)), row),
        select.order.map((_, at) => cursorText(parts[3 * at], parts[3 * at + 1], parts[3 * at + 2])),
      ])
    }
    return this.context.read(this.scope, (session, shape) =>
      shape
        ? readRanges(query, ranges(orderOf(shape, query)), (part) =>
            find(new TableSelect(this.context, session, shape, part)),
          )
        : [],
    )
  }

  count(query: Query): Promise<number> {
    return this.#read(query, 0, async (select) => {
      const [[count] = []] = await select.run(
        sql`select count(*) from ${sql.id(select.shape.storedAs)} where ${select.where}`,
      )
      return windowSize(query, Number(count))
    })
  }

  async *iterate(query: Query): AsyncGenerator<Result<PlainObject>, undefined> {
    for await (const rows of inCalls(this, this.#rowBatches(query))) for (const row of rows) yield row
  }

  async *#rowBatches(query: Query): AsyncGenerator<Result<PlainObject>[]> {
    if (!query.withKeys && (await this.#read(query, true, async ({ shape }) => shape.rowid === undefined)))
      yield await this.items(query)
    else
      for await (const batch of this.#batches(query))
        yield batch.map(([row, rowid]) => resultOf(query, String(rowid), row))
  }

  extreme(query: Query, field: string, greatest: boolean): Promise<unknown> {
    return this.#read(query, undefined, async (select) => {
      const column = select.column(field)
      const order = sql.join(select.sortTerms(column, greatest))
      const [row] = await select.run(
        sql`select ${labelled([column.selected])[0]} ${select.cellsOf(column)} order by ${order} limit 1`,
      )
      return row && column.read(row[0])
    })
  }

  total(query: Query, field: string): Promise<Total> {
    return this.#read(query, { sum: 0, count: 0 }, async (select) => {
      const column = select.column(field)
      if (!column.isNumeric && !column.isMixed)
        throw invalidQuery(`sum and avg need numbers, and ${quote(field)} holds ${column.shape.type} values.`)
      const { rank, number } = column.ranked
      // As a real, so that no sum overflows.
      const totals = labelled([sql`sum(${this.context.tables.number(number, 'real')} * 1.0)`, sql`count(*)`])
      const [[sum, count] = []] = await select.run(
        sql`select ${sql.join(totals)} ${select.cellsOf(column)} and ${rank} = 0`,
      )
      return { sum: Number(sum), count: Number(count) }
    })
  }

  groups(query: Query, field: string): Promise<[unknown, number][]> {
    return this.#read(query, [], async (select) => {
      const column = select.column(field)
      const counted = sql`select ${column.cell}, count(*) as ${sql.id(LABEL)} ${select.cellsOf(column)} group by ${column.cell}`
      const order = sql.join(select.sortTerms(column, false))
      const groups: [unknown, number][] = []
      for (const [stored, count] of await select.run(
        sql`select ${labelled([column.selected])[0]}, ${sql.id(LABEL)} from (${counted}) g order by ${order}`,
      )) {
        // One value can be stored in two spellings, which then sort together.
        const [value, last] = [column.read(stored), groups.at(-1)]
        if (last && isDeepStrictEqual(last[0], value)) last[1] += Number(count)
        else groups.push([value, Number(count)])
      }
      return groups
    })
  }

  async delete(query: Query): Promise<number> {
    if (query.conditions.every(isEmpty))
      throw invalidQuery('delete() needs a condition. To empty the table, call clear().')
    return this.deleteAny(query)
  }

  deleteAny(query: Query): Promise<number> {
    return this.context.write(this.scope, async (transaction, shape) => {
      if (!shape) return 0
      this.context.noteUse(transaction)
      const select = new TableSelect(this.context, transaction.session, shape, query)
      const rowid = isWindowed(query) && select.column(ROW_NUMBER).cell
      const where = rowid ? inWindow(rowid, select.inOrder([rowid])) : select.where
      const { numAffectedRows } = await transaction.session.query(
        ...select.compile(sql`delete from ${sql.id(shape.storedAs)} where ${where}`),
      )
      return Number(numAffectedRows)
    })
  }

  update(given: Query, edit: Edit): Promise<number> {
    const { context } = this
    const change = 'patch' in edit ? patcher(edit.patch, context) : edit.change
    // A patch merges into what a column holds, selected or not.
    const query = 'patch' in edit ? { ...given, columns: undefined } : given
    this.scope.joinForWriting()
    const work = (scope: Scope): Promise<number> => {
      const searcher = this.within(scope)
      return rewriteAll(scope, searcher.#batches(query), async (matches) => {
        const rowids = matches.map(([, rowid]) => rowid)
        // The callback may change its row, so the cells are compared with a second reading.
        const again = await searcher.#numbered(among(query, ROW_NUMBER, rowids))
        const originals = new Map(again.map(([row, rowid]) => [rowid, row]))
        return {
          matches,
          change: async ([row, rowid]: Numbered) =>
            differences(originals.get(rowid) ?? {}, await change(row, String(rowid))),
          write: async (changes: PlainObject[]) => {
            const cells = new RowBatch(context.name, context.rules, changes)
            await context.write(scope, async (transaction, shape) =>
              new RowWrites(context, transaction, await context.fit(transaction, shape, cells), cells).update(
                rowids,
              ),
            )
            return matches.length
          },
        }
      })
    }
    return this.scope.transaction(work, { target: context.target })
  }

  toSQL(query: Query): Promise<SqlText> {
    return this.#read(query, { sql: '', parameters: [] }, async (select): Promise<SqlText> => {
      const [sql, parameters] = select.compile(select.rowsSql())
      return { sql, parameters }
    })
  }

  explain(query: Query): Promise<string[]> {
    return this.#read(query, [], (select) =>
      this.context.database.engine.explain(select.session, ...select.compile(select.rowsSql())),
    )
  }

  #read<T>(query: Query, withoutTable: NoInfer<T>, reader: (select: TableSelect) => Promise<T>): Promise<T> {
    return this.context.read(this.scope, (session, shape) =>
      shape ? reader(new TableSelect(this.context, session, shape, query)) : withoutTable,
    )
  }

  #rowids(query: Query): Promise<unknown[]> {
    return this.#read(query, [], async (select) => {
      const rows = await select.run(select.inOrder(labelled([select.column(ROW_NUMBER).cell])))
      return rows.map(([rowid]) => rowid)
    })
  }

  #numbered(query: Query): Promise<Numbered[]> {
    return this.#read(query, [], async (select) =>
      (await select.rows([select.column(ROW_NUMBER).cell])).map(([row, [rowid]]): Numbered => [row, rowid]),
    )
  }

  /** Holds no list of the rows. Those that the loop adds come after the last, and are not reached. */
  async *#inOrderAdded(query: Query): AsyncGenerator<Numbered[]> {
    const bound = (operator: Comparison, operand: unknown): Condition => ({
      kind: 'field',
      field: ROW_NUMBER,
      test: { kind: 'compare', operator, operand },
    })
    const last = await this.extreme(EVERYTHING, ROW_NUMBER, true)
    const sizer = new BatchSizer()
    for (let from: Condition[] = []; last !== undefined; ) {
      const batch = await this.#numbered({
        ...query,
        conditions: [...from, bound('<=', last), ...query.conditions],
        limit: sizer.size,
      })
      if (batch.length === 0) return
      from = [bound('>', batch.at(-1)?.[1])]
      sizer.adjust(sizeOf(batch))
      yield batch
    }
  }

  async *#batches(query: Query): AsyncGenerator<Numbered[]> {
    if (query.order.length === 0 && !isWindowed(query)) return yield* this.#inOrderAdded(query)
    const read = async (rowids: unknown[]): Promise<Numbered[]> =>
      inOrderOf(rowids, await this.#numbered(among(query, ROW_NUMBER, rowids)), ([, rowid]) => rowid)
    yield* walk<unknown, Numbered[]>(await this.#rowids(query), { read, sizeOf })
  }
}

/** A name for a result that no column can have. */
const LABEL = `${ROWID}_`

function isEmpty(condition: Condition): boolean {
  if (condition.kind === 'and') return condition.parts.every(isEmpty)
  return condition.kind === 'or' && condition.parts.some(isEmpty)
}

/** Roughly how many characters some values take. */
function sizeOf(value: unknown): number {
  if (typeof value === 'string' || is.isUint8Array(value)) return value.length
  if (typeof value !== 'object' || value === null) return 8
  let size = 8
  for (const part of is.isSet(value) || is.isMap(value) ? value : Object.values(value)) size += sizeOf(part)
  return size
}
