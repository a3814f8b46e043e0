import { describe, quote, StoreError } from '../errors.js'
import { exceedsBytes, MAX_KEY_BYTES, MAX_NAME_BYTES } from './limits.js'

/** Starts the names of the store's own tables. */
export const RESERVED_PREFIX = '__NoSQL_'

/** A string, or a safe integer that stands for its decimal string. */
export type Key = string | number

export function checkKey(key: unknown): string {
  if (typeof key === 'string') return checkText(key, 'key', MAX_KEY_BYTES)
  if (Number.isSafeInteger(key)) return String(key)
  throw new StoreError('INVALID_KEY', `A key must be a string or a safe integer, not ${describe(key)}.`)
}

export function checkName(name: unknown, of: string): string {
  if (typeof name === 'string') return checkText(name, `${of} name`, MAX_NAME_BYTES)
  throw new StoreError('INVALID_KEY', `A ${of} name must be a string, not ${describe(name)}.`)
}

/** Changes ASCII letters only, as SQLite does when it compares names. */
export function folded(name: string): string {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())
}

/** Whether every engine can hold this text as it is. */
export function isPortableText(text: string): boolean {
  return text.isWellFormed() && !text.includes('\0')
}

function checkText(text: string, what: string, limit: number): string {
  if (text === '') throw new StoreError('INVALID_KEY', `A ${what} cannot be empty.`)
  if (exceedsBytes(text, limit)) {
    throw new StoreError('LIMIT', `The ${what} ${quote(text)} is over ${limit} bytes. Use a shorter one.`)
  }
  if (!isPortableText(text)) {
    throw new StoreError(
      'INVALID_KEY',
      `The ${what} ${quote(text)} holds NUL or a lone surrogate. Remove it.`,
    )
  }
  return text
}
