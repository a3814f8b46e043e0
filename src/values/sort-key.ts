import { types as is } from 'node:util'
import { StoreError } from '../errors.js'

// A sort key is text whose byte order is the order of the scalars that it stands for. Engines
// compare only sort keys, so they all agree, whatever their own types and collations.

export type Scalar = string | number | bigint | boolean | Date | URL | Uint8Array

/** The first character of a sort key names its kind, and orders the kinds. */
export const KIND = { number: 'N', boolean: 'b', date: 'd', text: 't', url: 'u', bytes: 'x' } as const

export function isScalar(value: unknown): value is Scalar {
  if (typeof value === 'object') return is.isDate(value) || is.isUint8Array(value) || value instanceof URL
  return typeof value !== 'undefined' && typeof value !== 'function' && typeof value !== 'symbol'
}

/** `NaN` has no place in any order, so it counts as null. */
export function toSortKey(scalar: Scalar): string | null {
  switch (typeof scalar) {
    case 'string':
      return KIND.text + escapeText(scalar)
    case 'number':
      return Number.isNaN(scalar) ? null : KIND.number + numberDigits(scalar)
    case 'boolean':
      return KIND.boolean + Number(scalar)
    case 'bigint':
      return KIND.number + bigintDigits(scalar)
  }
  if (is.isDate(scalar)) return KIND.date + numberDigits(scalar.getTime())
  if (scalar instanceof URL) return KIND.url + scalar.href
  return KIND.bytes + Buffer.from(scalar).toString('hex')
}

/** The least text that sorts after everything that starts with `prefix`, if there is any. */
export function afterPrefix(prefix: string): string | undefined {
  const characters = [...prefix]
  while (characters.length > 0) {
    const last = characters.pop()?.codePointAt(0) as number
    if (last < 0x10ffff)
      return characters.join('') + String.fromCodePoint(last === 0xd7ff ? 0xe000 : last + 1)
  }
  return undefined
}

// Engines cannot hold NUL or a lone surrogate. Each becomes two characters, led by its neighbour in
// code-point order, and the neighbour is escaped in turn.
export const ESCAPED_NUL = '\u0001\u0002'
export const ESCAPED_ONE = '\u0001\u0003'
const BEFORE_SURROGATES = 0xd7ff
const FIRST_SURROGATE_MARK = 0x100

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to escape
const NEEDS_ESCAPE = /[\u0000\u0001\ud7ff\p{Surrogate}]/gu

export function escapeText(text: string): string {
  if (text.search(NEEDS_ESCAPE) < 0) return text
  return text.replace(NEEDS_ESCAPE, (character) => {
    const code = character.charCodeAt(0)
    if (code <= 1) return code === 0 ? ESCAPED_NUL : ESCAPED_ONE
    return String.fromCharCode(BEFORE_SURROGATES, FIRST_SURROGATE_MARK + code - BEFORE_SURROGATES)
  })
}

const bits = Buffer.alloc(8)

/** The IEEE 754 bits in hex, flipped so that they sort, without trailing zero bytes. */
function numberDigits(number: number): string {
  bits.writeDoubleBE(number === 0 ? 0 : number)
  if (number < 0) for (let at = 0; at < 8; at++) bits[at] = ~(bits[at] as number)
  else bits[0] = (bits[0] as number) | 0x80
  let length = 8
  while (bits[length - 1] === 0) length--
  return bits.toString('hex', 0, length)
}

function digitsToNumber(digits: string): number {
  bits.write(digits.padEnd(16, '0'), 'hex')
  if ((bits[0] as number) < 0x80) for (let at = 0; at < 8; at++) bits[at] = ~(bits[at] as number)
  else bits[0] = (bits[0] as number) & 0x7f
  return bits.readDoubleBE()
}

/** The nearest double at or below the integer, then what is left over, led by its length. */
function bigintDigits(integer: bigint): string {
  const nearest = Number(integer)
  if (Math.abs(nearest) >= Number.MAX_VALUE) {
    throw new StoreError('LIMIT', 'An indexed integer must lie within ±1.7e308. Index it as text.')
  }
  if (BigInt(nearest) === integer) return numberDigits(nearest)
  const nearestBits = BigInt(`0x${numberDigits(nearest).padEnd(16, '0')}`)
  const floor = (BigInt(nearest) > integer ? nearestBits - 1n : nearestBits).toString(16).padStart(16, '0')
  const rest = (integer - BigInt(digitsToNumber(floor))).toString(16)
  return floor + rest.length.toString(16).padStart(2, '0') + rest
}
