import { sql } from 'kysely'
import type { Dialect, Sql } from '../engine/dialect.js'
import type { Parameters } from '../engine/engine.js'
import { compile, type Query, Statement, slot } from '../engine/statement.js'

/** A statement about some keys. The usual case, of one key, is compiled once. */
export class KeyedStatement {
  #forOne: Statement | undefined

  constructor(
    readonly dialect: Dialect,
    readonly keyColumn: string,
    readonly build: (hasKey: Sql) => Query,
  ) {}

  for(keys: readonly string[]): [sql: string, parameters: Parameters] {
    if (keys.length !== 1)
      return compile(this.dialect, this.build(this.dialect.inList(sql.id(this.keyColumn), keys)))
    this.#forOne ??= new Statement(this.dialect, this.build(sql`${sql.id(this.keyColumn)} = ${slot(0)}`))
    return [this.#forOne.sql, this.#forOne.bind(keys)]
  }
}
