import { SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler, sql } from 'kysely'
import { builderFor, type Dialect, type Grammar, ON_CONFLICT } from '../dialect.js'

const grammar: Grammar = {
  createAdapter: () => new SqliteAdapter(),
  createQueryCompiler: () => new SqliteQueryCompiler(),
  createIntrospector: (db) => new SqliteIntrospector(db),
}

export const sqliteDialect: Dialect = {
  grammar,
  builder: builderFor(grammar),
  types: {
    name: 'text',
    key: 'text',
    document: 'text',
    integer: 'integer',
    real: 'real',
    sortKey: 'text',
    longSortKey: 'text',
  },
  tableOptions: { documents: '', compact: 'without rowid' },
  insertSizes: [1],
  clipsSortKeys: false,
  needsDescendingIndexes: false,
  definesAside: false,
  ...ON_CONFLICT,
  inList: (column, texts) => sql`${column} in (select value from json_each(${JSON.stringify(texts)}))`,
  likeSubject: (text) => text,
  ordered: (column, descending) => (descending ? sql`${column} desc` : column),
  unplanned: (value) => value,
  withoutIndex: (column) => sql`+${column}`,
}
