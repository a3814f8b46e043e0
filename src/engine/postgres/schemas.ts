import { sql } from 'kysely'
import { hasCode, quote, StoreError } from '../../errors.js'
import { exceedsBytes } from '../../values/limits.js'
import { isPortableText } from '../../values/names.js'
import type { ServerUrl } from '../server/server-url.js'
import type { Session } from '../session.js'
import { compile } from '../statement.js'
import { postgresDialect } from './dialect.js'
import { LONGEST_NAME } from './tables.js'

const SPELLINGS = ['schema', 'currentSchema']
const STORES_SQL = "select schemaname from pg_tables where tablename = '__Store__' order by 1"

export function schemaOf({ parameters }: ServerUrl): string | undefined {
  const schema = SPELLINGS.map((name) => parameters.get(name)).find(Boolean) ?? undefined
  if (schema === undefined || (isPortableText(schema) && !exceedsBytes(schema, LONGEST_NAME))) return schema
  throw new StoreError(
    'INVALID_ARGUMENT',
    `The URL's schema must be a name of ${LONGEST_NAME} bytes at most.`,
  )
}

/** Makes sure that the store is in the schema that the URL names, and that no store's data is overlooked. */
export async function enterSchema(session: Session, url: ServerUrl, readonly: boolean): Promise<void> {
  const schema = schemaOf(url)
  if (schema === undefined) return readonly ? checkNotElsewhere(session, url) : undefined
  const refusal = (reason: string): StoreError => new StoreError('CONNECTION', `${url.address}: ${reason}`)
  const stores = (await session.column(STORES_SQL, [])) as string[]
  const [usual] = await session.column(USUAL_SCHEMA_SQL, [])
  if (
    !stores.includes(schema) &&
    stores.includes(usual as string) &&
    url.parameters.get('newStore') !== 'true'
  ) {
    throw refusal(
      `the schema ${quote(schema)} holds no store, and ${quote(usual as string)} does, where the URL's schema was ` +
        `once ignored. To go on with that data, write schema=${usual}, and move it by copyTo() if you wish. ` +
        'To start a separate store, add newStore=true to the URL.',
    )
  }
  const [isUsable] = await session.column(
    "select has_schema_privilege(oid, 'usage') from pg_namespace where nspname = $1",
    [schema],
  )
  if (isUsable === 't') return
  if (isUsable)
    throw refusal(`this role may not use the schema ${quote(schema)}. Grant it usage on that schema.`)
  if (readonly) throw refusal(`there is no schema ${quote(schema)}. Correct the URL.`)
  try {
    await session.run(...compile(postgresDialect, sql`create schema if not exists ${sql.id(schema)}`))
  } catch (error) {
    // Another process has made it in the same moment.
    if (!hasCode(error, 'UNIQUE') && (error as { cause?: { code?: string } }).cause?.code !== '42P06')
      throw error
  }
}

/** The schema that comes first without ours: the first usable one of the role's own search path. */
const USUAL_SCHEMA_SQL = `
  select nspname from regexp_matches((select reset_val from pg_settings where name = 'search_path'), '"(?:[^"]|"")*"|[^", ]+', 'g')
    with ordinality as path (name, position)
  join pg_namespace on nspname = coalesce(nullif((parse_ident(nullif(name[1], '""'), false))[1], '$user'), current_user)
  where name[1] <> '""' and has_schema_privilege(oid, 'usage') order by position limit 1`

/** A reader's role has a search path of its own, which may well lead to no store. */
async function checkNotElsewhere(session: Session, { address }: ServerUrl): Promise<void> {
  const [own] = await session.column('select current_schema()', [])
  const stores = (await session.column(STORES_SQL, [])) as string[]
  if (stores.length === 0 || stores.includes(own as string)) return
  const message =
    `${address}: this role's own schema holds no store, and there is one in ${stores.map(quote).join(' and ')}. ` +
    `Add schema=${stores[0]} to the URL's query.`
  const tables = await session.column(
    'select 1 from pg_tables where schemaname = current_schema() limit 1',
    [],
  )
  if (tables.length === 0) throw new StoreError('CONNECTION', message)
  // It may have come for those tables.
  process.emitWarning(message)
}
