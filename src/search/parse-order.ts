import { describe, StoreError } from '../errors.js'
import { MAX_TESTS } from '../values/limits.js'
import { isPlainObject } from '../values/objects.js'
import { orderCure } from './other-spellings.js'
import { invalidQuery } from './parse-where.js'
import type { OrderTerm } from './query.js'

export function parseOrder(order: unknown): OrderTerm[] {
  return Array.isArray(order) ? bounded(order).flatMap(parseTerm) : parseTerm(order)
}

function bounded(terms: unknown[]): unknown[] {
  if (terms.length <= MAX_TESTS) return Array.from(terms)
  throw new StoreError('LIMIT', `orderBy takes at most ${MAX_TESTS} terms. Use fewer.`)
}

function parseTerm(term: unknown): OrderTerm[] {
  if (typeof term === 'string' && term !== '') {
    const space = term.lastIndexOf(' ')
    const direction = space > 0 ? term.slice(space + 1).toLowerCase() : ''
    if (direction !== 'asc' && direction !== 'desc') return [{ field: term, descending: false }]
    return [{ field: term.slice(0, space).trimEnd(), descending: direction === 'desc' }]
  }
  const [entry, ...more] = isPlainObject(term) ? Object.entries(term) : []
  if (entry && more.length === 0 && (entry[0] === '-asc' || entry[0] === '-desc')) {
    const fields = bounded(Array.isArray(entry[1]) ? entry[1] : [entry[1]])
    if (fields.every((field) => typeof field === 'string')) {
      return fields.map((field) => ({ field, descending: entry[0] === '-desc' }))
    }
  }
  const cure = (isPlainObject(term) && orderCure(term)) || ''
  throw invalidQuery(
    `orderBy takes 'name', 'name DESC', { '-desc': 'name' } or an array of these, not ${describe(term)}.${cure}`,
  )
}

/** Takes 'a, b DESC' as two terms, unless a field has that very name. */
export function splitAtCommas(
  order: readonly OrderTerm[],
  isField: (name: string) => boolean,
): readonly OrderTerm[] {
  if (!order.some(({ field }) => field.includes(','))) return order
  return order.flatMap((term) => {
    if (!term.field.includes(',') || isField(term.field)) return term
    const terms = parseOrder(term.field.split(',').map((part) => part.trim()))
    return term.descending ? terms.with(-1, { ...(terms.at(-1) as OrderTerm), descending: true }) : terms
  })
}

/** The terms that can change the order: each field's first, as far as the one that is unique. */
export function effectiveOrder(order: readonly OrderTerm[], unique: string): OrderTerm[] {
  const terms: OrderTerm[] = []
  for (const term of order) {
    if (!terms.some(({ field }) => field === term.field)) terms.push(term)
    if (term.field === unique) return terms
  }
  terms.push({ field: unique, descending: false })
  return terms
}
