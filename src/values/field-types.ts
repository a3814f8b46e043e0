import { types as is } from 'node:util'
import { fromEpochSeconds, parseIsoDate } from './dates.js'
import type { BuiltInType } from './defined-types.js'
import type { Scalar } from './sort-key.js'
import { type Stored, tagged } from './stored.js'

/** A built-in `isa` type. Its first two methods return `undefined` for a scalar that does not fit. */
export interface FieldType {
  expected: string
  /** What a written value or an operand means. */
  fromInput(scalar: Scalar): Scalar | undefined
  /** What a value already in the database means. Perl's writes make this the more lenient. */
  fromStored(scalar: Scalar): Scalar | undefined
  /** For types that are stored untagged, as Perl reads them: the untagged form, and the tagged form again. */
  conversion?: {
    deflate(meaning: Scalar): Stored
    inflate(meaning: Scalar): Stored
  }
}

const NUMERIC_TEXT = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?$/

function asNumber(scalar: Scalar): number | bigint | undefined {
  return typeof scalar === 'number' || typeof scalar === 'bigint' ? scalar : undefined
}

function asStoredNumber(scalar: Scalar): number | bigint | undefined {
  if (typeof scalar !== 'string') return asNumber(scalar)
  if (!NUMERIC_TEXT.test(scalar)) return undefined
  return /^[+-]?\d{16,300}$/.test(scalar) ? BigInt(scalar) : Number(scalar)
}

function asDate(scalar: Scalar): Date | undefined {
  if (typeof scalar === 'string') return parseIsoDate(scalar)
  return is.isDate(scalar) ? scalar : undefined
}

function asStoredDate(scalar: Scalar): Date | undefined {
  const seconds = asStoredNumber(scalar)
  return seconds === undefined ? asDate(scalar) : fromEpochSeconds(Number(seconds))
}

/** Perl's URI takes text that no `URL` can hold, and escapes only what is not printable ASCII. */
function asUri(scalar: Scalar): URL | string | undefined {
  if (typeof scalar !== 'string') return scalar instanceof URL ? scalar : undefined
  if (URL.canParse(scalar)) return new URL(scalar)
  return /^[!-~]*$/.test(scalar) ? scalar : undefined
}

function primitive(name: 'string' | 'boolean'): FieldType {
  const read = (scalar: Scalar): Scalar | undefined => (typeof scalar === name ? scalar : undefined)
  return { expected: `a ${name}`, fromInput: read, fromStored: read }
}

export const FIELD_TYPES: Record<BuiltInType, FieldType> = {
  string: primitive('string'),
  boolean: primitive('boolean'),
  number: { expected: 'a number', fromInput: asNumber, fromStored: asStoredNumber },
  DateTime: {
    expected: 'a Date or an ISO 8601 string (a number could be seconds or milliseconds)',
    fromInput: asDate,
    fromStored: asStoredDate,
    conversion: {
      deflate: (date: Date): Stored => date.getTime() / 1000,
      inflate: (date: Date): Stored => tagged('Date', date.getTime()),
    },
  },
  URI: {
    expected: 'a URL, or its text, which may be relative',
    fromInput: asUri,
    fromStored: asUri,
    conversion: {
      deflate: String,
      inflate: (uri: Scalar): Stored => (uri instanceof URL ? tagged('URL', uri.href) : String(uri)),
    },
  },
}
