import { sql } from 'kysely'
import type { Dialect } from '../engine/dialect.js'
import type { Engine, Session } from '../engine/engine.js'
import { compile, type Query } from '../engine/statement.js'
import { StoreError } from '../errors.js'

export const FORMAT_VERSION = 1

export const DOCUMENTS = '__Store__'
export const RESERVED_PREFIX = '__NoSQL_'
export const META = `${RESERVED_PREFIX}Meta__`
export const CATALOG = `${RESERVED_PREFIX}Catalog__`
export const EXPIRY = `${RESERVED_PREFIX}Expiry__`
export const STASH_MODEL = `${RESERVED_PREFIX}Stash__`

/** What a database holds: none of our tables, only the documents (as Perl leaves it), or all. */
export type Contents = 'nothing' | 'documents' | 'all'

/** Refuses a format that is newer than ours. */
export async function readContents(engine: Engine, session: Session): Promise<Contents> {
  const tables = (await engine.tableNames(session)).map((name) => name.toLowerCase())
  const partial = tables.includes(DOCUMENTS.toLowerCase()) ? 'documents' : 'nothing'
  if (!tables.includes(META.toLowerCase())) return partial
  const query = engine.dialect.builder.selectFrom(META).select('value').where('name', '=', 'format')
  const [text] = await session.column(...compile(engine.dialect, query))
  if (text === undefined) return partial
  if (text === String(FORMAT_VERSION)) return 'all'
  throw new StoreError(
    'UNSUPPORTED',
    `The database has format version ${text}, and this release reads up to ${FORMAT_VERSION}. Upgrade dbix-nosql.`,
  )
}

/** Adds what is missing, and changes nothing that is there. Many processes may do so at once. */
export async function createFormat(engine: Engine): Promise<void> {
  const { dialect } = engine
  const connection = await engine.begin()
  try {
    if ((await readContents(engine, connection)) !== 'all') {
      for (const query of tableDefinitions(dialect)) await connection.define(compile(dialect, query)[0])
      const insert = dialect.builder
        .insertInto(META)
        .values({ name: 'format', value: String(FORMAT_VERSION) })
      await connection.run(...compile(dialect, dialect.insertIfAbsent(insert)))
    }
  } catch (error) {
    await connection.rollback()
    throw error
  }
  await connection.commit()
}

function tableDefinitions(dialect: Dialect): Query[] {
  const { name, key, document, integer } = dialect.types
  const table = (
    table: string,
    columns: Record<string, string>,
    primaryKey: string[],
    options: string,
  ): Query => {
    const definitions = Object.entries(columns).map(
      ([name, type]) => sql`${sql.id(name)} ${sql.raw(type)} not null`,
    )
    return sql`create table if not exists ${sql.id(table)} (${sql.join(definitions)}, primary key (${sql.join(
      primaryKey.map((name) => sql.id(name)),
    )})) ${sql.raw(options)}`
  }
  const { documents, compact } = dialect.tableOptions
  return [
    table(
      DOCUMENTS,
      { __model__: name, __key__: key, __value__: document },
      ['__model__', '__key__'],
      documents,
    ),
    table(CATALOG, { model: name, revision: integer, definition: document }, ['model'], compact),
    table(EXPIRY, { model: name, key, expires_at: integer }, ['model', 'key'], compact),
    dialect.builder.schema
      .createIndex(`${EXPIRY}by_time`)
      .ifNotExists()
      .on(EXPIRY)
      .columns(['model', 'expires_at']),
    table(META, { name, value: document }, ['name'], compact),
  ]
}
