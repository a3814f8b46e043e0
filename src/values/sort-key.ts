import { createHash } from 'node:crypto'
import { types as is } from 'node:util'
import { StoreError } from '../errors.js'
import { exceedsBytes } from './limits.js'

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

/** The scalar that a sort key stands for. Numbers and `bigint`s share keys, so size decides which it is. */
export function fromSortKey(sortKey: string): Scalar {
  const rest = sortKey.slice(1)
  switch (sortKey[0]) {
    case KIND.text:
      return unescapeText(rest)
    case KIND.boolean:
      return rest === '1'
    case KIND.date:
      return new Date(digitsToNumber(rest))
    case KIND.url:
      return URL.canParse(rest) ? new URL(rest) : rest
    case KIND.bytes:
      return new Uint8Array(Buffer.from(rest, 'hex'))
  }
  const number = digitsToNumber(rest.slice(0, 16))
  if (rest.length > 16) return BigInt(number) + BigInt(`0x${rest.slice(18)}`)
  return Math.abs(number) > Number.MAX_SAFE_INTEGER && Math.abs(number) <= 2 ** 64 ? BigInt(number) : number
}

/** Sorts pairs by the sort key in front. JavaScript's own order of strings is not that of code points. */
export function inKeyOrder<T>(pairs: [sortKey: string, item: T][]): T[] {
  const withBytes = pairs.map(([sortKey, item]) => [Buffer.from(sortKey), item] as const)
  return withBytes.sort(([a], [b]) => a.compare(b)).map(([, item]) => item)
}

/** Negative, zero or positive. Only where a surrogate meets a higher unit does `<` give another order. */
export function compareCodePoints(a: string, b: string): number {
  let at = 0
  while (at < a.length && a.charCodeAt(at) === b.charCodeAt(at)) at++
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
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

// biome-ignore lint/suspicious/noControlCharactersInRegex: the same, in a form that is quicker to rule out
const MAY_NEED_ESCAPE = /[\u0000\u0001\ud7ff-\udfff]/

export function escapeText(text: string): string {
  if (!MAY_NEED_ESCAPE.test(text)) return text
  return text.replace(NEEDS_ESCAPE, (character) => {
    const code = character.charCodeAt(0)
    if (code <= 1) return code === 0 ? ESCAPED_NUL : ESCAPED_ONE
    return String.fromCharCode(BEFORE_SURROGATES, FIRST_SURROGATE_MARK + code - BEFORE_SURROGATES)
  })
}

/**
 * To look for escaped text anywhere in a sort key: the escape whose second half could pass for that text's start, and
 * what to put in its place in both. Where there is none, the pair changes nothing.
 */
export function falseStartOf(escaped: string): [escape: string, masked: string] {
  const first = escaped.charCodeAt(0)
  const isMark = first >= FIRST_SURROGATE_MARK && first <= FIRST_SURROGATE_MARK + 0xdfff - BEFORE_SURROGATES
  if (!isMark && first !== 2 && first !== 3) return [ESCAPED_NUL, ESCAPED_NUL]
  const lead = isMark ? String.fromCharCode(BEFORE_SURROGATES) : '\u0001'
  return [lead + escaped[0], lead + lead]
}

function unescapeText(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: this character leads an escape
  return text.replace(/[\u0001\ud7ff]./gs, (pair) => {
    if (pair[0] === ESCAPED_NUL[0]) return pair === ESCAPED_NUL ? '\u0000' : '\u0001'
    return String.fromCharCode(pair.charCodeAt(1) - FIRST_SURROGATE_MARK + BEFORE_SURROGATES)
  })
}

const bits = Buffer.alloc(8)
const view = new DataView(bits.buffer, bits.byteOffset, 8)
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

/** The IEEE 754 bits in hex, flipped so that they sort, without trailing zero bytes. */
function numberDigits(number: number): string {
  view.setFloat64(0, number === 0 ? 0 : number)
  if (number < 0) for (let at = 0; at < 8; at++) bits[at] = ~(bits[at] as number)
  else bits[0] = (bits[0] as number) | 0x80
  let length = 8
  while (bits[length - 1] === 0) length--
  if (length > 5) return bits.toString('hex', 0, length)
  // A short string is quicker to join here than to have made by Node.
  let digits = ''
  for (let at = 0; at < length; at++) digits += HEX[bits[at] as number]
  return digits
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

// A server's B-tree holds a long sort key clipped: its head, then a hash of the whole. Clipped keys
// are equal when the whole ones are, and in their order unless they share a head.

/** No number's key is longer. */
const HEAD_BYTES = 264
const HASH_LENGTH = 32
export const LONGEST_CLIPPED_KEY: number = HEAD_BYTES + 3 + HASH_LENGTH

/** The shortest prefix that fills the head, or `undefined` if the whole key fits. */
export function headOf(sortKey: string): string | undefined {
  if (!exceedsBytes(sortKey, HEAD_BYTES)) return undefined
  const bytes = Buffer.from(sortKey.slice(0, HEAD_BYTES + 1))
  let end = HEAD_BYTES
  while (((bytes[end] ?? 0) & 0xc0) === 0x80) end++
  return bytes.toString('utf8', 0, end)
}

export function clipped(sortKey: string): string {
  const head = headOf(sortKey)
  if (head === undefined) return sortKey
  return head + createHash('sha256').update(sortKey).digest('base64url').slice(0, HASH_LENGTH)
}
