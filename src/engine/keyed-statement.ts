import { sql } from 'kysely'
import type { Dialect, Sql } from './dialect.js'
import type { Parameters } from './session.js'
import { compile, type SqlQuery, Statement, slot } from './statement.js'

type Build = (hasKey: Sql, join?: Sql) => SqlQuery

/** A statement about some keys. The usual case, of one key, is compiled once. */
export class KeyedStatement {
  #forOne: Statement | undefined

  /** Deletes the rows of these keys that meet `condition`, and waits for no other row. `tree` has the keys, unless the primary key does. */
  static deleting(
    dialect: Dialect,
    table: string,
    keyColumn: string,
    { condition = sql`1 = 1`, tree }: { condition?: Sql; tree?: string | undefined } = {},
  ): KeyedStatement {
    const id = sql.id(table)
    const build: Build = (hasKey, join) =>
      sql`delete ${join ? sql`${id} from ${join}` : sql`from ${id}`} where ${condition} and ${hasKey}`
    return new KeyedStatement(dialect, keyColumn, build, [table, tree])
  }

  /** Locks those rows, and waits for no other. The keys must be given in order. */
  static locking(
    dialect: Dialect,
    table: string,
    keyColumn: string,
    condition: Sql,
    columns: Sql,
  ): KeyedStatement {
    const id = sql.id(table)
    const build: Build = (hasKey, join) =>
      sql`select ${columns} from ${join ?? id} where ${condition} and ${hasKey}
        ${join ? sql`` : sql`order by ${sql.id(keyColumn)}`} for update`
    return new KeyedStatement(dialect, keyColumn, build, [table])
  }

  constructor(
    readonly dialect: Dialect,
    readonly keyColumn: string,
    readonly build: Build,
    /** The table, for a statement that locks its rows. */
    readonly locked?: readonly [table: string, tree?: string | undefined],
  ) {}

  for(keys: readonly string[]): [sql: string, parameters: Parameters] {
    if (keys.length !== 1) {
      const { dialect, locked } = this
      const column = sql.id(this.keyColumn)
      const [join, element] = (locked && dialect.joinFromList?.(keys, ...locked)) ?? []
      return compile(
        dialect,
        this.build(join ? sql`${column} = ${element}` : dialect.inList(column, keys), join),
      )
    }
    this.#forOne ??= new Statement(this.dialect, this.build(sql`${sql.id(this.keyColumn)} = ${slot(0)}`))
    return [this.#forOne.sql, this.#forOne.bind(keys)]
  }
}
