import { hash } from 'node:crypto'
import { isExpression } from 'kysely'
import { isPortableText } from '../values/names.js'
import { invalidQuery } from './parse-where.js'
import type { Query } from './query.js'
import type { Position } from './searcher.js'

export interface Cursor {
  readonly position: Position
  /** How many items the earlier pages held. */
  readonly seen: number
  /** Few earlier items share the last one's value in the first term of the order. */
  readonly hasFewTies: boolean
}

const SEAL_LENGTH = 16

/** Safe in a URL: a seal, then the cursor as JSON. The seal is no secret; it shows a mix-up or damage. */
export function writeCursor({ position, seen, hasFewTies }: Cursor, search: string): string {
  // The hint is a space, which a process of an earlier release overlooks.
  const body = Buffer.from(JSON.stringify([seen, ...position]) + (hasFewTies ? ' ' : '')).toString(
    'base64url',
  )
  return seal(body, search) + body
}

export function readCursor(text: unknown, search: string, terms: number): Cursor {
  const body = typeof text === 'string' ? text.slice(SEAL_LENGTH) : ''
  const [seen, ...position] = text === seal(body, search) + body ? parsedList(body) : []
  const isPlace = (one: unknown): one is string | null =>
    one === null || (typeof one === 'string' && isPortableText(one))
  if (
    Number.isSafeInteger(seen) &&
    (seen as number) >= 0 &&
    position.length === terms &&
    position.every(isPlace)
  ) {
    return {
      seen: seen as number,
      position,
      hasFewTies: Buffer.from(body, 'base64url').toString().endsWith(' '),
    }
  }
  throw invalidQuery('The page cursor is damaged, or is from another search. Start again without "after".')
}

function parsedList(body: string): unknown[] {
  try {
    const list: unknown = JSON.parse(Buffer.from(body, 'base64url').toString())
    return Array.isArray(list) ? list : []
  } catch {
    return []
  }
}

/** What a cursor is sealed to. */
export function searchText(searcher: string, query: Query): string {
  return JSON.stringify([searcher, query], (_, value: unknown) => {
    if (typeof value === 'bigint' || typeof value === 'number') return [String(value)]
    return isExpression(value) ? value.toOperationNode() : value
  })
}

function seal(body: string, search: string): string {
  return hash('sha256', search + body, 'base64url').slice(0, SEAL_LENGTH)
}
