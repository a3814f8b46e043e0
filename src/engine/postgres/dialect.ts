import { PostgresAdapter, PostgresIntrospector, PostgresQueryCompiler, sql } from 'kysely'
import { withDateFunctions } from '../date-functions.js'
import { builderFor, type Dialect, type Grammar, ON_CONFLICT } from '../dialect.js'

const Compiler = withDateFunctions(PostgresQueryCompiler, {
  date: 'cast(cast($0 as timestamptz) as date)',
  dateTime: 'cast($0 as timestamptz)',
  addDays: '($0 + $1)',
})

const grammar: Grammar = {
  createAdapter: () => new PostgresAdapter(),
  createQueryCompiler: () => new Compiler(),
  createIntrospector: (db) => new PostgresIntrospector(db),
}

export const BYTEWISE_TEXT = 'text collate "C"'

export const postgresDialect: Dialect = {
  grammar,
  builder: builderFor(grammar),
  lexis: { quotes: {}, isPostgres: true },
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
  batchesUpserts: true,
  clipsSortKeys: true,
  needsDescendingIndexes: false,
  definesAside: false,
  ...ON_CONFLICT,
  inList: (column, texts) => sql`${column} = any(${texts})`,
  // In the C collation only ASCII letters have a case.
  likeSubject: (text) => sql`lower(${text} collate "C")`,
  integerIn: (text) => sql`case when ${text} ~ '^(0|-?[1-9][0-9]*)$' then cast(${text} as numeric) end`,
  ordered: (column, descending) => (descending ? sql`${column} desc nulls last` : sql`${column} nulls first`),
  unplanned: (value) => sql`(select ${value})`,
  withoutIndex: (column) => column,
  analyze: (table) => sql`analyze ${sql.id(table)}`,
}
