import { quote } from '../errors.js'
import type { PlainObject } from '../values/objects.js'

// What users of MongoDB write, and what to write here. None is simply accepted: several mean something else
// there, and a program may count on `{ $ne: null }` from outside being refused.

export const PATTERN_CURE = 'Use contains, startsWith, endsWith, like or filter(fn).'

const CURES: Record<string, string> = {
  $and: "Write '-and'.",
  $or: "Write '-or'.",
  $not: "Write '-not'.",
  $nor: "Write { '-not': [a, b] }.",
  $eq: "Write 'eq'.",
  $ne: "Write '!=', or [{ '!=': value }, null] to match entries that lack the field too.",
  $gt: "Write '>'.",
  $gte: "Write '>='.",
  $lt: "Write '<'.",
  $lte: "Write '<='.",
  $in: "Write 'in'.",
  $nin: "Write 'notIn'.",
  $all: "Write ['-and', a, b].",
  $exists: "Write { '!=': null } for a field that is present, and null for one that is not.",
  $elemMatch: "Name the field by its path, as in 'lines.sku', or use filter(fn).",
  $regex: PATTERN_CURE,
  $options: 'To ignore case, index the field with { ignoreCase: true }.',
  ...Object.fromEntries(
    ['$size', '$type', '$mod', '$where', '$expr'].map((name) => [name, 'Use filter(fn).']),
  ),
}

/** The message for an operator that is spelt as in MongoDB, if this is one. */
export function operatorCure(name: string): string | undefined {
  return Object.hasOwn(CURES, name) ? `${quote(name)} is MongoDB's spelling. ${CURES[name]}` : undefined
}

/** What to add to the message for an order such as `{ votes: -1 }`. */
export function orderCure(order: PlainObject): string | undefined {
  const terms = Object.entries(order).map(([field, direction]) => {
    const word = typeof direction === 'object' ? '' : String(direction)
    if (/^(1|asc)$/i.test(word)) return quote(field)
    return /^(-1|desc)$/i.test(word) ? quote(`${field} DESC`) : undefined
  })
  return terms.length > 0 && !terms.includes(undefined) ? ` Write orderBy(${terms.join(', ')}).` : undefined
}
