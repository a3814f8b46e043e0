import { messageOf, StoreError } from '../errors.js'
import type { DefinedTypes } from './defined-types.js'
import { MAX_DEPTH } from './limits.js'
import { tagLongIntegers } from './long-integers.js'
import { type PlainObject, setOwn } from './objects.js'
import { asTagged, DEFINED_TAG_PREFIX, originalName, type Stored, TAG, type Tagged } from './stored.js'

const TAG_IN_TEXT = `${TAG}"`
/** A Map takes three levels of JSON for each of its own, and the stash adds one. */
const MAX_STORED_DEPTH = 3 * MAX_DEPTH + 2

/** The value that a document's text stands for. */
export function parseValue(text: string, types: DefinedTypes): unknown {
  const exact = withExactIntegers(text)
  const stored = parseJson(exact)
  return exact.includes(TAG_IN_TEXT) ? decode(stored, types) : stored
}

/** Whether a document's stored form is its value. */
export function isPlainJson(text: string): boolean {
  return !isPerls(text) && !text.includes(TAG_IN_TEXT)
}

export function parseStored(text: string): Stored {
  return parseJson(withExactIntegers(text))
}

function parseJson(text: string): Stored {
  try {
    return JSON.parse(text)
  } catch (cause) {
    throw damaged(messageOf(cause), cause)
  }
}

function damaged(reason: string, cause?: unknown): StoreError {
  return new StoreError('CORRUPT', `The stored JSON is damaged (${reason}). Set it again, or delete it.`, {
    cause,
  })
}

function isPerls(text: string): boolean {
  return text.charCodeAt(text.length - 1) === 10
}

/** Perl writes 64-bit integers unquoted. Its documents end in a newline, so ours are spared the scan. */
function withExactIntegers(text: string): string {
  if (typeof text !== 'string') throw damaged('it is not text')
  return isPerls(text) ? tagLongIntegers(text) : text
}

export function decode(stored: Stored, types: DefinedTypes, depth = 0): unknown {
  if (typeof stored !== 'object' || stored === null) return stored
  if (depth > MAX_STORED_DEPTH) throw damaged('it nests too deep')
  if (Array.isArray(stored)) return stored.map((item) => decode(item, types, depth + 1))
  const tag = asTagged(stored)
  if (tag) return decodeTag(tag, types, depth + 1)
  const object: PlainObject = {}
  for (const name of Object.keys(stored)) {
    setOwn(object, originalName(name), decode(stored[name] as Stored, types, depth + 1))
  }
  return object
}

function decodeTag(tag: Tagged, types: DefinedTypes, depth: number): unknown {
  const type = tag[TAG]
  if (type.startsWith(DEFINED_TAG_PREFIX)) {
    return types.inflate(type.slice(DEFINED_TAG_PREFIX.length), decode(tag.value, types, depth))
  }
  if (type === 'Undefined') return undefined
  if (type === 'Set' && Array.isArray(tag.value)) return new Set(decode(tag.value, types, depth) as unknown[])
  if (type === 'Map' && Array.isArray(tag.value) && tag.value.every(isPair)) {
    return new Map(decode(tag.value, types, depth) as [unknown, unknown][])
  }
  const scalar = decodeScalarTag(tag)
  if (scalar === undefined) throw damaged(`a ${TAG} tag is not valid`)
  return scalar
}

function isPair(stored: Stored): boolean {
  return Array.isArray(stored) && stored.length === 2
}

/** The scalar that a tag stands for, if it is a valid tag of one. */
export function decodeScalarTag({
  [TAG]: type,
  value,
}: Tagged): number | bigint | Date | URL | Uint8Array | undefined {
  if (type === 'Date' && (typeof value === 'string' || typeof value === 'number')) {
    const date = new Date(value)
    return Number.isNaN(date.getTime()) ? undefined : date
  }
  if (typeof value !== 'string') return undefined
  switch (type) {
    case 'Number':
      return /^(?:NaN|-?Infinity|-0)$/.test(value) ? Number(value) : undefined
    case 'BigInt':
      return /^-?\d+$/.test(value) ? BigInt(value) : undefined
    case 'URL':
      return URL.canParse(value) ? new URL(value) : undefined
    case 'Buffer':
    case 'Uint8Array': {
      const bytes = Buffer.from(value, 'base64')
      if (bytes.toString('base64') !== value) return undefined
      return type === 'Buffer' ? bytes : new Uint8Array(bytes)
    }
    default:
      return undefined
  }
}
