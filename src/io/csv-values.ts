import { utc } from '@date-fns/utc'
import { format as formatDate } from 'date-fns/format'
import { parse as parseByFormat } from 'date-fns/parse'
import { messageOf, quote, StoreError } from '../errors.js'
import { parseIsoDate } from '../values/dates.js'

// Each reader gives `undefined` for text that it cannot read without loss.

export type DecimalMark = '.' | ','

const INTEGER = /^(?:0|-?[1-9]\d*)$/
/** An exponent needs a point or a sign beside it, as `12E3` is more often a code. */
const DECIMAL = /^-?(?:(?:0|[1-9]\d*)?\.\d+(?:[eE][+-]?\d+)?|[1-9][eE][+-]\d+)$/
const GROUPED = {
  '.': /^-?[1-9]\d{0,2}(?:[,' \u00a0\u202f]\d{3})+(?:\.\d+)?$/,
  ',': /^-?[1-9]\d{0,2}(?:[.' \u00a0\u202f]\d{3})+(?:,\d+)?$/,
}

export function readInteger(text: string): number | undefined {
  return INTEGER.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : undefined
}

/** For a column that is known to hold numbers. */
export function readLongInteger(text: string): bigint | undefined {
  return text.length <= 20 && INTEGER.test(text) ? BigInt(text) : undefined
}

export function readDecimal(text: string, mark: DecimalMark): number | undefined {
  if (mark === ',' && text.includes('.')) return undefined
  const plain = mark === ',' ? text.replace(',', '.') : text
  if (!DECIMAL.test(plain)) return undefined
  const number = Number(plain)
  // Any 15 digits survive a double. More must be the very digits that it prints.
  if (plain.length <= 15 && Math.abs(number) > 1e-300 && Math.abs(number) < 1e300) return number
  return Number.isFinite(number) && digitsOf(plain) === digitsOf(number.toExponential())
    ? number || 0
    : undefined
}

function digitsOf(number: string): string {
  const digits = (number.split(/e/i)[0] as string).replace(/\D/g, '').replace(/^0+/, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end)
}

/** A number with separators between its thousands. */
export function readGrouped(text: string, mark: DecimalMark): number | undefined {
  if (!GROUPED[mark].test(text)) return undefined
  const plain = text.replace(mark === '.' ? /[^-\d.]/g : /[^-\d,]/g, '')
  return readInteger(plain) ?? readDecimal(plain, mark)
}

export function readBoolean(text: string): boolean | undefined {
  return /^(?:true|false)$/i.test(text) ? text.length === 4 : undefined
}

/** A `Date` has no room for microseconds. */
export function readIsoDate(text: string): Date | undefined {
  return /^\d{4}-\d\d-\d\d(?:$|[T ])/.test(text) && !/[.,]\d{3}0*[1-9]/.test(text)
    ? parseIsoDate(text)
    : undefined
}

export function dateReader(format: string): (text: string) => Date | undefined {
  const read = (text: string): Date | undefined => {
    const time = parseByFormat(text, format, Date.UTC(2000, 0), { in: utc }).getTime()
    // date-fns would read "20" as the year 20.
    return Number.isNaN(time) || new Date(time).getUTCFullYear() < 100 ? undefined : new Date(time)
  }
  try {
    // date-fns would print a warning for these, which are nearly always meant as y and d.
    if (/[YD]/.test(format.replace(/'.*?'/g, ''))) throw new Error('write the year as yyyy and the day as dd')
    formatDate(0, format, { in: utc })
    return read
  } catch (cause) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `The date format ${quote(format)} cannot be used: ${messageOf(cause)}.`,
      { cause },
    )
  }
}
