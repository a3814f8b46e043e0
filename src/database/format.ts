import { randomUUID } from 'node:crypto'
import { type CreateTableBuilder, sql } from 'kysely'
import type { Dialect } from '../engine/dialect.js'
import type { Engine } from '../engine/engine.js'
import type { Session } from '../engine/session.js'
import { compile, type SqlQuery } from '../engine/statement.js'
import { StoreError } from '../errors.js'
import { RESERVED_PREFIX } from '../values/names.js'

export const FORMAT_VERSION = 1

export const DOCUMENTS = '__Store__'
export const META = `${RESERVED_PREFIX}Meta__`
export const CATALOG = `${RESERVED_PREFIX}Catalog__`
export const EXPIRY = `${RESERVED_PREFIX}Expiry__`
export const STASH_MODEL = `${RESERVED_PREFIX}Stash__`

/** The names under which Perl's stash describes its side tables, which it rebuilds if they go. */
export const PERL_SCHEMA_DIGEST = /^model?\.(.+)\.index\.schema_digest$/s

/** What a database holds: none of our tables, only the documents (as Perl leaves it), or all. */
export type Contents = 'nothing' | 'documents' | 'all'

/** Refuses a format that is newer than ours. */
export async function readContents(engine: Engine, session: Session): Promise<Contents> {
  const tables = (await engine.tableNames(session)).map((name) => name.toLowerCase())
  const partial = tables.includes(DOCUMENTS.toLowerCase()) ? 'documents' : 'nothing'
  if (!tables.includes(META.toLowerCase())) return partial
  const text = await readMeta(session, engine.dialect, 'format')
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
    await connection.lock('format', 'exclusive')
    if ((await readContents(engine, connection)) !== 'all') {
      for (const query of tableDefinitions(dialect)) await connection.define(compile(dialect, query)[0])
      await addMeta(connection, dialect, 'format', String(FORMAT_VERSION))
    }
  } catch (error) {
    await connection.rollback()
    throw error
  }
  await connection.commit()
}

/** Tells this database's feed cursors from those of others. It has one from its first change log on. */
export function readDatabaseId(session: Session, dialect: Dialect): Promise<string | undefined> {
  return readMeta(session, dialect, 'id')
}

export async function addDatabaseId(session: Session, dialect: Dialect): Promise<void> {
  // On MariaDB an insert would lock the row that is there, and so hold up the declarations of other models.
  if ((await readDatabaseId(session, dialect)) === undefined)
    await addMeta(session, dialect, 'id', randomUUID())
}

async function readMeta(session: Session, dialect: Dialect, name: string): Promise<string | undefined> {
  const query = dialect.builder.selectFrom(META).select('value').where('name', '=', name)
  return (await session.column(...compile(dialect, query)))[0] as string | undefined
}

async function addMeta(session: Session, dialect: Dialect, name: string, value: string): Promise<void> {
  const insert = dialect.builder.insertInto(META).values({ name, value })
  await session.run(...compile(dialect, dialect.insertIfAbsent(insert, 'name')))
}

function tableDefinitions({ types, tableOptions, builder }: Dialect): SqlQuery[] {
  const { name, key, document, integer } = types
  const table = (
    table: string,
    columns: Record<string, string>,
    primaryKey: string[],
  ): CreateTableBuilder<string, string> =>
    Object.entries(columns)
      .reduce<CreateTableBuilder<string, string>>(
        (partial, [name, type]) => partial.addColumn(name, sql.raw(type), (column) => column.notNull()),
        builder.schema.createTable(table).ifNotExists(),
      )
      .addPrimaryKeyConstraint(`${table}key`, primaryKey)
      .modifyEnd(sql.raw(table === DOCUMENTS ? tableOptions.documents : tableOptions.compact))
  return [
    table(DOCUMENTS, { __model__: name, __key__: key, __value__: document }, ['__model__', '__key__']),
    table(CATALOG, { model: name, revision: integer, definition: document }, ['model']),
    // A constraint gives a B-tree that comes with its table: MySQL has no "create index if not exists".
    table(EXPIRY, { model: name, key, expires_at: integer }, ['model', 'key']).addUniqueConstraint(
      `${EXPIRY}by_time`,
      ['model', 'expires_at', 'key'],
    ),
    table(META, { name, value: document }, ['name']),
  ]
}
