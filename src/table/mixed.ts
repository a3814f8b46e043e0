import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import { narrowed } from '../engine/session.js'
import type { ColumnShape, ColumnType, Tables } from '../engine/tables.js'
import { type Cell, type CellRules, fromStored, TextCell, toParameter } from './cells.js'

// A mixed column holds numbers and text plainly, and anything else as `$dbix:<type>:<its text>`.
// Where it is a text column, text that starts like a number or a tag is led by an apostrophe.

const TAG = '$dbix:'
const TEXT_TAG = `${TAG}text:`
const TAGGED = /^\$dbix:(boolean|datetime|json|set|bytes|text):/
const NUMBER_STARTS = [...'-0123456789']
const SPECIAL_STARTS = [...NUMBER_STARTS, '$', "'"]

/** Numbers come first, then tagged values by their text, then text. */
export const RANK = { number: 0, tagged: 1, text: 2 } as const

/** A value's place in the order of all values. */
export interface Ranked {
  readonly rank: number
  readonly number: number | bigint
  readonly text: string
}

/** The tag of a column's values, or empty text where they have none. */
export function tagOf(type: ColumnType | 'odd'): string {
  const name = type === 'date' ? 'datetime' : type === 'odd' ? 'json' : type
  return TAGGED.test(`${TAG}${name}:`) && name !== 'text' ? `${TAG}${name}:` : ''
}

export function ranked(cell: NonNullable<Cell>): Ranked {
  if (typeof cell === 'number' || typeof cell === 'bigint')
    return { rank: RANK.number, number: cell, text: '' }
  if (typeof cell === 'string') return { rank: RANK.text, number: 0, text: cell }
  const tagged = (text: string): Ranked => ({ rank: RANK.tagged, number: 0, text })
  if (cell instanceof TextCell) return tagged(tagOf(cell.type) + cell.text)
  return tagged(
    typeof cell === 'boolean' ? tagOf('boolean') + toParameter(cell) : tagOf('bytes') + cell.toString('hex'),
  )
}

export function toMixed(cell: Cell, { holdsAnyType }: Tables): unknown {
  if (cell === null || (holdsAnyType && Buffer.isBuffer(cell))) return cell
  if (typeof cell === 'string') {
    if (holdsAnyType) return cell.startsWith(TAG) ? TEXT_TAG + cell : cell
    return SPECIAL_STARTS.includes(cell[0] as string) ? `'${cell}` : cell
  }
  if (typeof cell !== 'number' && typeof cell !== 'bigint') return ranked(cell).text
  const isInteger = typeof cell === 'bigint' || Number.isSafeInteger(cell)
  // The driver binds every number as a real.
  if (holdsAnyType) return isInteger ? BigInt(cell) : cell
  return isInteger || !Number.isInteger(cell) ? String(cell) : (cell as number).toExponential()
}

export function fromMixed(stored: unknown, { holdsAnyType }: Tables, rules: CellRules): unknown {
  if (typeof stored !== 'string') return fromStored(stored, 'mixed', rules)
  const [tag, type] = TAGGED.exec(stored) ?? []
  if (tag) {
    const text = stored.slice(tag.length)
    if (type === 'bytes') return new Uint8Array(Buffer.from(text, 'hex'))
    return fromStored(type === 'boolean' ? Number(text) : text, type as ColumnType, rules)
  }
  if (holdsAnyType || !SPECIAL_STARTS.includes(stored[0] as string)) return stored
  if (stored[0] === "'") return stored.slice(1)
  if (/^-?\d+$/.test(stored)) return narrowed(BigInt(stored))
  return Number.isNaN(Number(stored)) ? stored : Number(stored)
}

const startsWithOneOf = (text: Sql, starts: string[]): Sql =>
  sql`substr(${text}, 1, 1) in (${sql.join(starts.map((start) => sql.lit(start)))})`
const startsWith = (text: Sql, start: string): Sql =>
  sql`substr(${text}, 1, ${sql.lit(start.length)}) = ${sql.lit(start)}`

/** Null where `text` is. */
export function prefixed(prefix: string, text: Sql): Sql {
  return sql`case when ${text} is not null then concat(${sql.lit(prefix)}, ${text}) end`
}

/** The SQL for the cells of a column once it has become mixed, unless they stay as they are. */
export function mixedConversion(column: ColumnShape, tables: Tables): Sql | undefined {
  const [cell, text, tag] = [sql.id(column.name), tables.textOf(column), tagOf(column.type)]
  if (column.type === 'empty') return undefined
  if (column.type === 'integer' || column.type === 'real') return tables.holdsAnyType ? undefined : text
  if (tables.holdsAnyType && column.type === 'bytes') return sql`cast(${cell} as blob)`
  if (tag) return tables.holdsAnyType ? sql`coalesce(${prefixed(tag, text)}, ${cell})` : prefixed(tag, text)
  const isAmbiguous = tables.holdsAnyType ? startsWith(cell, TAG) : startsWithOneOf(cell, SPECIAL_STARTS)
  return sql`case when ${isAmbiguous} then ${prefixed(tables.holdsAnyType ? TEXT_TAG : "'", cell)} else ${cell} end`
}

/** The three parts of `Ranked`, for a mixed column. Only the rank is null for a null. */
export function rankedSql(name: string, tables: Tables): Record<keyof Ranked, Sql> {
  const cell = sql.id(name)
  const native = tables.holdsAnyType
  const isNumber = native ? sql`typeof(${cell}) in ('integer', 'real')` : startsWithOneOf(cell, NUMBER_STARTS)
  const lead = native ? TEXT_TAG : "'"
  const isBytes = native ? sql`typeof(${cell}) = 'blob'` : sql`1 = 0`
  const hex = native ? sql`when ${isBytes} then ${prefixed(tagOf('bytes'), sql`lower(hex(${cell}))`)}` : sql``
  return {
    rank: sql`case when ${isNumber} then 0 when ${isBytes} then 1 when ${startsWith(cell, lead)} then 2
      when ${startsWith(cell, TAG)} then 1 when ${cell} is not null then 2 end`,
    number: sql`case when ${isNumber} then ${tables.number(cell, 'text')} else 0 end`,
    text: sql`case when ${isNumber} or ${cell} is null then '' ${hex}
      when ${startsWith(cell, lead)} then substr(${cell}, ${sql.lit(lead.length + 1)}) else ${cell} end`,
  }
}
