import { PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from 'kysely'
import { builderFor, type Dialect, type Grammar, ON_CONFLICT } from '../dialect.js'

const grammar: Grammar = {
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new PostgresQueryCompiler(),
  createIntrospector: (db) => new PostgresIntrospector(db),
}

export const BYTEWISE_TEXT = 'text collate "C"'

export const postgresDialect: Dialect = {
  grammar,
  builder: builderFor(grammar),
  types: {
    name: BYTEWISE_TEXT,
    key: BYTEWISE_TEXT,
    document: BYTEWISE_TEXT,
    integer: 'bigint',
    real: 'double precision',
    sortKey: BYTEWISE_TEXT,
    longSortKey: BYTEWISE_TEXT,
  },
  tableOptions: { documents: '', compact: '' },
  insertSizes: [256, 64, 16, 4, 1],
  clipsSortKeys: true,
  needsDescendingIndexes: false,
  definesAside: false,
  ...ON_CONFLICT,
  inList: (column, texts) => sql`${column} = any(${texts})`,
  // In the C collation only ASCII letters have a case.
  likeSubject: (text) => sql`lower(${text} collate "C")`,
  ordered: (column, descending) => (descending ? sql`${column} desc nulls last` : sql`${column} nulls first`),
  unplanned: (value) => sql`(select ${value})`,
  withoutIndex: (column) => column,
  analyze: (table) => sql`analyze ${sql.id(table)}`,
}
