import { type Compilable, type RawBuilder, sql } from 'kysely'
import type { Dialect, Sql } from './dialect.js'
import type { Parameters } from './session.js'

class Slot {
  constructor(readonly position: number) {}
}

/** Stands for a value that is given each time the statement runs. */
export function slot(position: number): Sql {
  return sql.val(new Slot(position))
}

export type SqlQuery = Compilable | RawBuilder<unknown>

/** A query compiled once, to be run many times with other values in its slots. */
export class Statement {
  readonly sql: string
  readonly #parameters: Parameters

  constructor(dialect: Dialect, query: SqlQuery) {
    const compiled = query.compile(dialect.builder)
    this.sql = compiled.sql
    this.#parameters = compiled.parameters
  }

  bind(values: Parameters = []): unknown[] {
    return this.#parameters.map((parameter) =>
      parameter instanceof Slot ? values[parameter.position] : parameter,
    )
  }
}

/** The arguments with which a session runs a query that is not worth keeping. */
export function compile(dialect: Dialect, query: SqlQuery): [sql: string, parameters: Parameters] {
  const compiled = query.compile(dialect.builder)
  return [compiled.sql, compiled.parameters]
}
