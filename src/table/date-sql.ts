import { types as is } from 'node:util'
import { type Expression, isExpression, type RawBuilder, sql } from 'kysely'
import { columnNameIn, dateFunction } from '../engine/date-functions.js'
import type { Sql } from '../engine/dialect.js'
import { describe, StoreError } from '../errors.js'
import { anIntegerFrom, checkArgument } from '../values/arguments.js'
import { hasPortableYear, parseIsoDate } from '../values/dates.js'
import { checkName } from '../values/names.js'

/** A date or its ISO 8601 text, a column's name, another fragment, or nothing for now. */
export type DateOperand = Date | string | Expression<unknown> | null | undefined

const MOST_DAYS = 3_650_000

const madeHere = new WeakSet<object>()

export function isDateSql(fragment: object): boolean {
  return madeHere.has(fragment)
}

function marked(call: Sql): RawBuilder<Date> {
  const fragment = sql<Date>`${call}`
  madeHere.add(fragment)
  return fragment
}

function operandSql(operand: DateOperand): Sql {
  if (isExpression(operand))
    return columnNameIn(operand.toOperationNode()) ? dateFunction('dateIn', operand) : operand
  // Text that starts like a date and is none is a slip, not a column.
  if (typeof operand === 'string' && !/^\d{4}-\d\d-\d\d/.test(operand))
    return dateFunction('dateIn', sql.id(checkName(operand, 'column')))
  const date = typeof operand === 'string' ? parseIsoDate(operand) : (operand ?? undefined)
  if (operand === null || operand === undefined) return sql`current_timestamp`
  const text = is.isDate(date) ? String(date.toJSON()) : ''
  if (hasPortableYear(text)) return sql.val(text.slice(0, -1).replace('T', ' '))
  throw new StoreError(
    'INVALID_QUERY',
    `dateSql takes a valid date in the years 1 to 9999 or a column's name, not ${describe(operand)}.`,
  )
}

function date(operand?: DateOperand): RawBuilder<Date> {
  return marked(dateFunction('date', operandSql(operand)))
}

function dateTime(operand?: DateOperand): RawBuilder<Date> {
  return marked(dateFunction('dateTime', operandSql(operand)))
}

function addDays(operand: DateOperand, days: number): RawBuilder<Date> {
  checkArgument(days, anIntegerFrom(-MOST_DAYS, MOST_DAYS), 'The days of addDays()')
  return marked(dateFunction('addDays', date(operand), sql.lit(days)))
}

/** Compares days, but a fragment is taken as it is, so that `dateTime()` compares moments. */
function before(earlier: DateOperand, later?: DateOperand): RawBuilder<boolean> {
  const [left, right] = [earlier, later].map((operand) =>
    dateTime(isExpression(operand) ? operand : date(operand)),
  )
  return sql`${left} < ${right}`
}

function after(later: DateOperand, earlier?: DateOperand): RawBuilder<boolean> {
  return before(earlier, later)
}

/**
 * `sql` fragments over dates and columns, for every engine. All are in UTC.
 *
 * @example
 * table.search(dateSql.after('seen', dateSql.addDays(null, -7)))
 */
export const dateSql = { date, dateTime, addDays, before, after }
