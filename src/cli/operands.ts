import type { Search, Where } from '../index.js'
import { parseIsoDate } from '../values/dates.js'
import { isPlainObject } from '../values/objects.js'

const LOGIC = ['-and', '-or', '-not']
const TAKES_TEXT = /like|with|contains/i
const NUMBER = /^-?\d+(\.\d+)?$/

/** JSON has no dates, and people quote numbers. Text stands for one where the field holds those, and no text. */
export function withTypedOperands(everything: Search, where: Where): Promise<Where> {
  const greatest = new Map<string, Promise<unknown>>()

  const converted = async (field: string, text: string): Promise<unknown> => {
    const date = parseIsoDate(text)
    if (field === 'key' || !(date || NUMBER.test(text))) return text
    // Text comes after numbers and dates.
    if (!greatest.has(field)) greatest.set(field, everything.max(field))
    const sample = await greatest.get(field)
    if (sample instanceof Date) return date ?? text
    if ((typeof sample !== 'number' && typeof sample !== 'bigint') || !NUMBER.test(text)) return text
    return text.includes('.') ? Number(text) : BigInt(text)
  }

  const inPart = async (part: unknown, field?: string): Promise<unknown> => {
    if (typeof part === 'string' && field !== undefined) return converted(field, part)
    if (Array.isArray(part)) return Promise.all(part.map((one) => inPart(one, field)))
    if (!isPlainObject(part)) return part
    const pairs = Object.entries(part).map(async ([name, inner]) => {
      if (field !== undefined) return [name, TAKES_TEXT.test(name) ? inner : await inPart(inner, field)]
      return [name, await inPart(inner, LOGIC.includes(name) ? undefined : name)]
    })
    return Object.fromEntries(await Promise.all(pairs))
  }
  // This refuses a malformed condition, which the walk would misread.
  everything.where(where)
  return inPart(where) as Promise<Where>
}
