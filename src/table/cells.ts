import { isUtf8 } from 'node:buffer'
import { types as is } from 'node:util'
import { narrowed } from '../engine/session.js'
import type { ColumnType } from '../engine/tables.js'
import { hasCode } from '../errors.js'
import { hasPortableYear, parseIsoDate } from '../values/dates.js'
import { decode } from '../values/decode.js'
import type { DefinedTypes } from '../values/defined-types.js'
import { encode, tooLarge } from '../values/encode.js'
import { exceedsBytes } from '../values/limits.js'
import { tagLongIntegers, toExactJson } from '../values/long-integers.js'
import { isPortableText } from '../values/names.js'
import { asTagged, BEYOND_ASCII, isStoredObject, type Stored, TAG, withEscaped } from '../values/stored.js'
import type { RawKind } from './public-types.js'

/** A value that is stored as text. An `odd` one is a scalar that no column type holds, such as `NaN`. */
export class TextCell {
  constructor(
    readonly type: 'datetime' | 'json' | 'set' | 'odd',
    /** JSON, or a date as `2020-01-02 03:04:05.000000`. */
    readonly text: string,
  ) {}
}

/** A value as it was when it was given. A `bigint` here lies beyond 2^53, and within 64 bits. */
export type Cell = null | string | number | bigint | boolean | Buffer | TextCell

export interface CellRules {
  readonly types: DefinedTypes
  readonly maxBytes: number
  readonly raw: readonly RawKind[]
  /** Gives a date that has microseconds as a `TextCell`, for a copy. */
  readonly keepsMicroseconds?: boolean
}

const MIDNIGHT = ' 00:00:00.000000'

export function toCell(value: unknown, { types, maxBytes }: CellRules): Cell {
  switch (typeof value) {
    case 'string':
      if (exceedsBytes(value, maxBytes)) throw tooLarge(maxBytes)
      if (isPortableText(value)) return value
      break
    case 'number':
      if (Number.isFinite(value) && !Object.is(value, -0)) return value
      break
    case 'bigint':
      if (BigInt.asIntN(64, value) === value) return narrowed(value)
      break
    case 'boolean':
      return value
    case 'undefined':
      return null
  }
  if (value === null || value instanceof TextCell) return value
  const { stored } = encode(value, types, maxBytes)
  const tag = asTagged(stored)
  if (tag?.[TAG] === 'Date' && hasPortableYear(tag.value as string)) {
    return dateCell(tag.value as string)
  }
  if (is.isUint8Array(value) && !tag?.[TAG].includes(':')) return Buffer.from(value)
  const isScalar = typeof value !== 'object' || tag?.[TAG] === 'Date' || tag?.[TAG] === 'URL'
  const json = toAsciiJson(tag?.[TAG] === 'Set' ? tag.value : stored)
  if (json.length > maxBytes) throw tooLarge(maxBytes)
  return new TextCell(isScalar ? 'odd' : tag?.[TAG] === 'Set' ? 'set' : 'json', json)
}

export function dateCell(iso: string, microseconds = ''): TextCell {
  return new TextCell('datetime', iso.slice(0, -1).replace('T', ' ') + microseconds.padEnd(3, '0'))
}

/** Escaped as the Python tools do, so that it is never taken for Perl's twice-encoded text. */
function toAsciiJson(stored: Stored): string {
  return withEscaped(toExactJson(stored), BEYOND_ASCII)
}

export function isMidnight(cell: Cell): boolean {
  return cell instanceof TextCell && cell.text.endsWith(MIDNIGHT)
}

/** The parameter for a cell, in a column of a type that it fits. */
export function toParameter(cell: Cell, type?: ColumnType): unknown {
  if (typeof cell === 'boolean') return Number(cell)
  if (!(cell instanceof TextCell)) return cell
  if (cell.type !== 'datetime') return cell.text
  return type === 'date' ? cell.text.slice(0, -MIDNIGHT.length) : cell.text.replace('.000000', '')
}

/** The value that a column of one type holds. What does not fit its column is given as it is stored. */
export function fromStored(stored: unknown, type: ColumnType, rules: CellRules): unknown {
  if (stored === null) return null
  if (Buffer.isBuffer(stored)) return new Uint8Array(stored)
  switch (type) {
    case 'boolean': {
      // Perl stores false as empty text.
      const bit =
        stored === true || stored === 1
          ? 1
          : stored === false || stored === 0 || stored === ''
            ? 0
            : undefined
      if (rules.raw.includes('booleans')) return typeof stored === 'boolean' ? bit : stored
      return bit === undefined ? stored : bit === 1
    }
    case 'date':
    case 'datetime':
      if (typeof stored !== 'string' || rules.raw.includes('dates')) return stored
      if (rules.keepsMicroseconds && /^.{19}\.\d{3}(?!000)\d{3}$/.test(stored))
        return new TextCell('datetime', stored.replace('T', ' '))
      return parseIsoDate(stored) ?? stored
    case 'json':
    case 'set':
      return typeof stored !== 'string' || rules.raw.includes('json') ? stored : fromJson(stored, type, rules)
    case 'bytes':
      // An old pickle is text. It is never run.
      return typeof stored === 'string' ? new TextEncoder().encode(stored) : stored
    default:
      return stored
  }
}

function fromJson(text: string, type: 'json' | 'set', { types }: CellRules): unknown {
  try {
    const stored: Stored = JSON.parse(tagLongIntegers(withoutPerlsSecondEncoding(text)))
    // dumptruck stores a set as an object's names.
    if (type === 'set' && isStoredObject(stored)) return new Set(Object.keys(stored))
    const value = decode(stored, types)
    return type === 'set' && Array.isArray(value) ? new Set(value) : value
  } catch (error) {
    if (error instanceof SyntaxError || hasCode(error, 'CORRUPT')) return text
    throw error
  }
}

function withoutPerlsSecondEncoding(text: string): string {
  if (!/[\u0080-\u00ff]/.test(text) || /[\u0100-\uffff]/.test(text)) return text
  const bytes = Buffer.from(text, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : text
}
