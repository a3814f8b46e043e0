import { hash } from 'node:crypto'
import { isExpression } from 'kysely'
import type { StoreError } from '../errors.js'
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

export function readCursor(text: unknown, search: string): Cursor {
  const body = typeof text === 'string' ? text.slice(SEAL_LENGTH) : ''
  const json = Buffer.from(body, 'base64url').toString()
  const [seen, ...position] = parsedList(json)
  const isPlace = (one: unknown): one is string | null =>
    one === null || (typeof one === 'string' && isPortableText(one))
  if (!Number.isSafeInteger(seen) || (seen as number) < 0 || !position.every(isPlace)) throw damagedCursor()
  if (text === seal(body, search) + body)
    return { seen: seen as number, position, hasFewTies: json.endsWith(' ') }
  throw invalidQuery(
    'The page cursor is from another search, with other operands, order or limit, or was altered. If the search holds the time, ' +
      'as from new Date(), take that once for the first page and pass it along with the cursor.',
  )
}

export function damagedCursor(): StoreError {
  return invalidQuery('The page cursor is damaged. Start again without "after".')
}

function parsedList(json: string): unknown[] {
  try {
    const list: unknown = JSON.parse(json)
    return Array.isArray(list) ? list : []
  } catch {
    return []
  }
}

/** What a cursor is sealed to. */
export function searchText(searcher: string, query: Query): string {
  const matching = { ...query, scans: undefined, withKeys: undefined }
  return JSON.stringify([searcher, matching], (_, value: unknown) => {
    if (typeof value === 'bigint' || typeof value === 'number') return [String(value)]
    return isExpression(value) ? value.toOperationNode() : value
  })
}

function seal(body: string, search: string): string {
  return hash('sha256', search + body, 'base64url').slice(0, SEAL_LENGTH)
}
