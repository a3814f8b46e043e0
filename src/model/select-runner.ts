import { sql } from 'kysely'
import QuickLRU from 'quick-lru'
import type { MaybePromise, Parameters, Session } from '../engine/engine.js'
import { Statement } from '../engine/statement.js'
import type { Query } from '../search/query.js'
import type { Layout } from './layout.js'
import { type Output, Select } from './select.js'

const CACHED_SHAPES = 500

/** Runs searches of models, compiling each shape of search once. */
export class SelectRunner {
  readonly #statements = new QuickLRU<string, Statement>({ maxSize: CACHED_SHAPES })

  compile(select: Select): [sql: string, parameters: Parameters] {
    const { binder, layout, output } = select
    const shape = layout.id + output + binder.shape
    let statement = binder.isReusable ? this.#statements.get(shape) : undefined
    if (!statement) {
      statement = new Statement(binder.dialect, sql`${select.toSql()}`)
      if (binder.isReusable) this.#statements.set(shape, statement)
    }
    return [statement.sql, statement.bind(binder.values)]
  }

  column(session: Session, layout: Layout, query: Query, output: Output): MaybePromise<unknown[]> {
    const select = new Select(layout, query, output)
    if (select.clippedTerms.length === 0) return session.column(...this.compile(select))
    return this.#inExactOrder(session, select).then((rows) => rows.map(([first]) => first))
  }

  rows(session: Session, layout: Layout, query: Query, output: Output): MaybePromise<unknown[][]> {
    const select = new Select(layout, query, output)
    return select.clippedTerms.length === 0
      ? session.rows(...this.compile(select))
      : this.#inExactOrder(session, select)
  }

  /** Clipping moves only the rows that are clipped, so an answer with none of them is right. */
  async #inExactOrder(session: Session, select: Select): Promise<unknown[][]> {
    const rows = await session.rows(...this.compile(select))
    if (rows.every((row) => row.pop() === null)) return rows
    return session.rows(...this.compile(new Select(select.layout, select.query, select.output, true)))
  }
}
