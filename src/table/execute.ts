import { sql } from 'kysely'
import type { Scope } from '../database/scope.js'
import { after, type Origin } from '../engine/session.js'
import { tokensOf } from '../engine/sql-tokens.js'
import { compile } from '../engine/statement.js'
import { ROWID } from '../engine/tables.js'
import { StoreError } from '../errors.js'
import { A_BOOLEAN, A_STRING, checkArgument, checkOptions, type Rule } from '../values/arguments.js'
import { folded } from '../values/names.js'
import { type PlainObject, setOwn } from '../values/objects.js'
import { type CellRules, toCell, toParameter } from './cells.js'
import { dayOf, respelt } from './day-parameters.js'
import type { ExecuteOptions } from './public-types.js'
import { TableColumn } from './table-column.js'

const SOME_VALUES: Rule = {
  accepts: (values) => Array.isArray(values) && !values.includes(undefined),
  expected: 'an array without undefined',
}

/** Runs a user's statement, with `?` for each parameter on every engine. */
export async function execute(
  scope: Scope,
  text: string,
  values: readonly unknown[],
  options: ExecuteOptions | undefined,
): Promise<PlainObject[]> {
  const { dialect, types, settings } = scope.database
  checkArgument(text, A_STRING, 'The statement of execute()')
  checkArgument(values, SOME_VALUES, 'The parameters of execute()')
  const { decode } = checkOptions(options, { decode: A_BOOLEAN }, 'execute()')
  const pieces: string[] = []
  let from = 0
  for (const token of tokensOf(text, dialect.lexicalRules)) {
    if (token.text !== '?') continue
    pieces.push(text.slice(from, token.from))
    from = token.from + 1
  }
  if (pieces.length !== values.length) {
    throw new StoreError(
      'INVALID_QUERY',
      `The statement has ${pieces.length} placeholders, and was given ${values.length} parameters.`,
    )
  }
  const rules = { types, maxBytes: settings.maxValueBytes, raw: [] }
  const { tables } = scope.database.engine
  const days = values.map(dayOf)
  const given = values.map((value) => {
    const parameter = toParameter(toCell(value, rules))
    // SQLite's driver would bind an integer as a real.
    return tables.holdsAnyType && Number.isSafeInteger(parameter) ? BigInt(parameter as number) : parameter
  })
  // The space keeps a word that follows from joining PostgreSQL's "$1".
  const parts = pieces.map((piece) => sql`${sql.raw(piece)} ${null} `)
  const [statement] = compile(dialect, sql`${sql.join(parts, sql``)}${sql.raw(text.slice(from))}`)
  const spelt =
    tables.columnsOf && days.some(Boolean) ? respelt(statement, given, days, dialect.lexicalRules) : undefined
  const { rows, origins } = await scope.query(spelt?.sql ?? statement, (session) => {
    if (!spelt?.table || !tables.columnsOf || spelt.written.length === 0) return spelt?.parameters ?? given
    return after(tables.columnsOf(session, spelt.table), (columns) => {
      for (const { at, day, column } of spelt.written) {
        const shape =
          typeof column === 'number' ? columns[column] : columns.find(({ name }) => folded(name) === column)
        if (shape?.type === 'date') spelt.parameters[at] = day
      }
      return spelt.parameters
    })
  })
  if (decode && origins && rows.length > 0) await decodeRows(scope, rows as PlainObject[], origins(), rules)
  const namesRowid = text.includes(ROWID)
  for (const row of rows as PlainObject[]) {
    if (!namesRowid) delete row[ROWID]
    for (const name in row) if (Buffer.isBuffer(row[name])) row[name] = new Uint8Array(row[name])
  }
  return rows as PlainObject[]
}

async function decodeRows(
  scope: Scope,
  rows: PlainObject[],
  origins: Origin[],
  rules: CellRules,
): Promise<void> {
  const { tables } = scope.database.engine
  const shapes = await scope.read(undefined, (session) => tables.columnsAt(session, origins))
  // Of two columns with one name, a row has the last.
  for (const [name, shape] of new Map(origins.map(({ name }, at) => [name, shapes[at]]))) {
    // A server's driver has parsed the JSON of another program's column already.
    if (!shape || (shape.isFixed && shape.type === 'json')) continue
    const column = new TableColumn(shape, tables, rules)
    for (const row of rows) if (Object.hasOwn(row, name)) setOwn(row, name, column.read(row[name]))
  }
}
