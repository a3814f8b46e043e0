import { sql } from 'kysely'
import type { Scope } from '../database/scope.js'
import { tokensOf } from '../engine/sql-tokens.js'
import { compile } from '../engine/statement.js'
import { ROWID } from '../engine/tables.js'
import { StoreError } from '../errors.js'
import { A_STRING, checkArgument, type Rule } from '../values/arguments.js'
import type { PlainObject } from '../values/objects.js'
import { toCell, toParameter } from './cells.js'

const SOME_VALUES: Rule = {
  accepts: (values) => Array.isArray(values) && !values.includes(undefined),
  expected: 'an array without undefined',
}

/** Runs a user's statement, with `?` for each parameter on every engine. */
export async function execute(
  scope: Scope,
  text: string,
  values: readonly unknown[],
): Promise<PlainObject[]> {
  const { dialect, types, settings } = scope.database
  checkArgument(text, A_STRING, 'The statement of execute()')
  checkArgument(values, SOME_VALUES, 'The parameters of execute()')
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
  const parameters = values.map((value) => {
    const parameter = toParameter(toCell(value, rules))
    // SQLite's driver would bind an integer as a real.
    return scope.database.engine.tables.holdsAnyType && Number.isSafeInteger(parameter)
      ? BigInt(parameter as number)
      : parameter
  })
  // The space keeps a word that follows from joining PostgreSQL's "$1".
  const parts = pieces.map((piece, at) => sql`${sql.raw(piece)} ${parameters[at]} `)
  const { rows } = await scope.query(
    ...compile(dialect, sql`${sql.join(parts, sql``)}${sql.raw(text.slice(from))}`),
  )
  const namesRowid = text.includes(ROWID)
  for (const row of rows as PlainObject[]) {
    if (!namesRowid) delete row[ROWID]
    for (const name in row) if (Buffer.isBuffer(row[name])) row[name] = new Uint8Array(row[name])
  }
  return rows as PlainObject[]
}
