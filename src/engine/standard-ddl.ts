import { type RawBuilder, sql } from 'kysely'
import type { Dialect, Sql } from './dialect.js'
import { compile } from './statement.js'
import type { Alteration, IndexShape, TableChange } from './tables.js'

export function idList(names: readonly string[]): Sql {
  return sql.join(names.map((name) => sql.id(name)))
}

export async function define(
  { session }: TableChange,
  dialect: Dialect,
  statement: RawBuilder<unknown>,
): Promise<void> {
  await session.define(compile(dialect, statement)[0])
}

/** For engines on which an index has a name of its own in the schema. */
export async function alterIndexes(
  change: TableChange,
  dialect: Dialect,
  table: string,
  { addIndex, dropIndex }: Alteration,
): Promise<void> {
  if (dropIndex) await define(change, dialect, sql`drop index ${sql.id(dropIndex.name)}`)
  if (!addIndex) return
  const kind = sql.raw(addIndex.unique ? 'unique index' : 'index')
  await define(
    change,
    dialect,
    sql`create ${kind} ${sql.id(addIndex.name)} on ${sql.id(table)} (${idList(addIndex.columns)})`,
  )
}

/** Gathers rows of `[index, isUnique, column]`, in order. An index on an expression, with a null column, is left out. */
export function indexesFrom(rows: readonly unknown[][]): IndexShape[] {
  const indexes = new Map<string, IndexShape>()
  for (const [name, unique, column] of rows as [string, unknown, string][]) {
    const { columns = [] } = indexes.get(name) ?? {}
    indexes.set(name, { name, columns: [...columns, column], unique: Number(unique) === 1 })
  }
  return [...indexes.values()].filter(({ columns }) => columns.every((column) => column !== null))
}
