import { readCursor, writeCursor } from './page-cursor.js'
import { effectiveOrder } from './parse-order.js'
import { type Comparison, type Condition, type OrderTerm, Place, type Query } from './query.js'
import type { Position, Source } from './source.js'

export interface PageOptions {
  size: number
  /** The `next` of the page before. */
  after?: string | null | undefined
}

export interface Page<Item> {
  items: Item[]
  /** `undefined` on the last page. */
  next: string | undefined
}

export async function readPage<Item>(
  source: Source<Item>,
  query: Query,
  { size, after }: PageOptions,
): Promise<Page<Item>> {
  const terms = effectiveOrder(query.order, source.identity)
  const cursor =
    after === undefined || after === null ? undefined : readCursor(after, source.name, query, terms.length)
  const seen = cursor?.seen ?? 0
  // One more than the page shows whether there is another.
  const wanted = Math.min(size + 1, (query.limit ?? Infinity) - seen)
  const found = await source.positioned(
    { ...query, offset: cursor ? 0 : query.offset, limit: wanted },
    cursor ? [...rangesAfter(terms, cursor.position)] : [[]],
  )
  const last = found.length > size ? found[size - 1] : undefined
  return {
    items: found.slice(0, size).map(([item]) => item),
    next: last && writeCursor({ position: last[1], seen: seen + size }, source.name, query),
  }
}

/** What `find` gives in each of the ranges in turn, up to the query's limit. */
export async function readRanges<T>(
  query: Query,
  ranges: readonly Condition[][],
  find: (part: Query) => Promise<T[]>,
): Promise<T[]> {
  const { limit = Infinity, conditions } = query
  const found: T[] = []
  for (const range of ranges) {
    if (found.length >= limit) break
    const part = { ...query, conditions: [...range, ...conditions], limit: limit - found.length }
    for (const one of await find(part)) found.push(one)
  }
  return found
}

/**
 * All that comes after a position, as ranges in order. Each is one stretch of a B-tree, where a
 * single condition that joined them with OR would be read from the start.
 */
function* rangesAfter(terms: readonly OrderTerm[], position: Position): Generator<Condition[]> {
  const places = position.map((text) => (text === null ? undefined : new Place(text)))
  for (let at = terms.length - 1; at >= 0; at--) {
    const tied = terms.slice(0, at).map(({ field }, earlier) => compared(field, '=', places[earlier]))
    const { field, descending } = terms[at] as OrderTerm
    const place = places[at]
    if (!descending) yield [...tied, place ? compared(field, '>', place) : compared(field, '>=', Place.LEAST)]
    else if (place) {
      yield [...tied, compared(field, '<', place)]
      yield [...tied, { kind: 'null', field }]
    }
  }
}

function compared(field: string, operator: Comparison, operand: Place | undefined): Condition {
  return operand
    ? { kind: 'field', field, test: { kind: 'compare', operator, operand } }
    : { kind: 'null', field }
}
