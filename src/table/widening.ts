import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import type { ColumnShape, ColumnType, Retyping, Tables } from '../engine/tables.js'
import { quote, StoreError } from '../errors.js'
import { type Cell, isMidnight, TextCell } from './cells.js'
import { mixedConversion } from './mixed.js'

type Rows = readonly (readonly (Cell | undefined)[])[]

/** `long` is an integer beyond 2^53, which a real column would round. */
type Kind = ColumnType | 'long' | 'odd'

/** The kinds of value that each type holds, from the narrowest type to the widest. */
const HOLDS: [ColumnType, Kind[]][] = [
  ['empty', []],
  ['integer', ['integer', 'long']],
  ['real', ['integer', 'real']],
  ['time', ['time']],
  ['text', ['time', 'text']],
  ['boolean', ['boolean']],
  ['date', ['date']],
  ['datetime', ['date', 'datetime']],
  ['bytes', ['bytes']],
  ['set', ['set']],
  ['json', ['json', 'odd']],
]

const TIME = /^\d\d:\d\d:\d\d(\.\d+)?$/

function kindOf(cell: NonNullable<Cell>, knowsTimes: boolean): Kind {
  switch (typeof cell) {
    case 'string':
      return knowsTimes && TIME.test(cell) ? 'time' : 'text'
    case 'number':
      return Number.isSafeInteger(cell) ? 'integer' : 'real'
    case 'bigint':
      return 'long'
    case 'boolean':
      return 'boolean'
  }
  if (!(cell instanceof TextCell)) return 'bytes'
  return cell.type === 'datetime' && isMidnight(cell) ? 'date' : cell.type
}

function kindsIn(rows: Rows, at: number, knowsTimes = false): Set<Kind> {
  const kinds = new Set<Kind>()
  let last: Kind | undefined
  for (let row = 0; row < rows.length; row++) {
    const cell = rows[row]?.[at]
    if (cell === undefined || cell === null) continue
    const kind = kindOf(cell, knowsTimes)
    if (kind !== last) kinds.add(kind)
    last = kind
  }
  return kinds
}

function narrowest(kinds: Set<Kind>): ColumnType {
  if (kinds.has('odd') && !kinds.has('json')) return 'mixed'
  return HOLDS.find(([, held]) => [...kinds].every((kind) => held.includes(kind)))?.[0] ?? 'mixed'
}

/** The type of a new column for the cells at position `at`. */
export function typeFor(rows: Rows, at: number): ColumnType {
  return narrowest(kindsIn(rows, at))
}

/** How a column must change to hold the cells at position `at` as well as its own, if it must. */
export async function wideningFor(
  column: ColumnShape,
  rows: Rows,
  at: number,
  tables: Tables,
  table: string,
  anyRowHas: (test: Sql) => Promise<boolean>,
): Promise<Retyping | undefined> {
  const { type, name } = column
  if (type === 'mixed') return undefined
  const kinds = kindsIn(rows, at, type === 'time')
  let to = narrowest(type === 'empty' ? kinds : kinds.add(type))
  if (to === type) return undefined
  if (column.isFixed) {
    const message = `The column ${quote(name)} of ${quote(table)} holds ${type} values, and cannot widen to ${to}. Convert the value.`
    throw new StoreError('INVALID_VALUE', message, { field: name })
  }
  const cell = sql.id(name)
  const safe = sql.lit(Number.MAX_SAFE_INTEGER)
  if (to === 'real' && type === 'integer' && (await anyRowHas(sql`${cell} not between -${safe} and ${safe}`)))
    to = 'mixed'
  // Another program may have filled it.
  if (type === 'empty' && (await anyRowHas(sql`${cell} is not null`))) to = 'mixed'
  return { column, to, conversion: conversion(column, to, tables) }
}

function conversion(column: ColumnShape, to: ColumnType, tables: Tables): Sql | undefined {
  if (to === 'mixed') return mixedConversion(column, tables)
  const cell = sql.id(column.name)
  if (!tables.holdsAnyType) return column.type === 'empty' ? sql`null` : undefined
  return column.type === 'date'
    ? sql`case when length(${cell}) = 10 then ${cell} || ' 00:00:00' else ${cell} end`
    : undefined
}
