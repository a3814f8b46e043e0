import { types as is } from 'node:util'
import type { Dialect } from '../engine/dialect.js'
import { tokensOf } from '../engine/sql-tokens.js'
import type { ColumnShape } from '../engine/tables.js'
import { folded } from '../values/names.js'

// SQLite keeps a day as `2020-01-02` and its midnight as `2020-01-02 00:00:00`, and compares them as text.
// So a parameter at midnight must be spelt as the column beside it is, which only the statement's text shows.

/** The columns of the tables that a statement names, by each table's folded name. */
export type NamedTables = ReadonlyMap<string, readonly ColumnShape[]>

const DAY_MS = 86_400_000
const COMPARES = /^([<>=!]|is|not|in|between)$/
const OPERAND = /^(\?|'.*|null|\d+)$/s
/** These give one of their arguments. */
const CHOOSERS = ['min', 'max', 'coalesce', 'ifnull', 'nullif']

export function isAtMidnight(value: unknown): value is Date {
  return is.isDate(value) && value.getTime() % DAY_MS === 0
}

/** A statement's words and marks, in lower case, and its names without their quotes. */
export function wordsOf(sql: string, { lexicalRules }: Dialect): string[] {
  return Array.from(tokensOf(sql, lexicalRules), ({ text }) => {
    // A column that is named "?" is no placeholder.
    if (!/^["`[]/.test(text) || text.slice(1, -1) === '?') return folded(text)
    const closer = text.at(-1) as string
    return folded(text.slice(1, -1).replaceAll(closer + closer, closer))
  })
}

/** The values, with each midnight that meets a `date` column as that day's text. */
export function withDaysAsText(values: readonly unknown[], words: string[], tables: NamedTables): unknown[] {
  const statement = new Outline(words, tables)
  const places = [...words.keys()].filter((at) => words[at] === '?')
  return values.map((value, nth) => {
    const day = isAtMidnight(value) && statement.meetsDay(places[nth] as number) && value.toISOString()
    return day && /^(?!0000)\d{4}-/.test(day) ? day.slice(0, 10) : value
  })
}

/** A bracket and the starts of the items in it. */
interface List {
  readonly open: number
  readonly items: number[]
}

class Outline {
  /** For each word, the list that it is in and its item's position there. A closing bracket is in its own list. */
  readonly #places: ([List, number] | undefined)[] = []
  readonly #aliases = new Map<string, readonly ColumnShape[]>()
  /** The columns that an insert fills, in its order, and where its rows start. */
  readonly #inserted: [columns: (ColumnShape | undefined)[], from: number] | undefined

  constructor(
    readonly words: readonly string[],
    readonly tables: NamedTables,
  ) {
    const open: List[] = []
    for (const [at, word] of words.entries()) {
      const list = open.at(-1)
      this.#places.push(list && [list, list.items.length - 1])
      if (word === '(') open.push({ open: at, items: [at + 1] })
      else if (word === ',') list?.items.push(at + 1)
      else if (word === ')') open.pop()
      const columns = tables.get(word)
      if (columns) this.#aliases.set(words[words[at + 1] === 'as' ? at + 2 : at + 1] ?? '', columns)
    }
    const [into, values] = [words.indexOf('into'), words.indexOf('values')]
    const columns = tables.get(words[words[into + 2] === '.' ? into + 3 : into + 1] ?? '')
    if (into < 0 || values < 0 || !columns) return
    const named = words[values - 1] === ')' ? this.#places[values - 1]?.[0].items : undefined
    this.#inserted = [named?.map((at) => columnIn(columns, words[at])) ?? [...columns], values]
  }

  meetsDay(at: number): boolean {
    const { words } = this
    const [list, position = 0] = this.#places[at] ?? []
    const isItem = list?.items[position] === at && /^[,)]$/.test(words[at + 1] ?? '')
    if (!list || !isItem) return this.#isDayAt(this.#before(at) ?? this.#after(at))
    const opener = words[list.open - 1] ?? ''
    if (this.#inserted && list.open > this.#inserted[1] && (opener === 'values' || opener === ','))
      return this.#inserted[0][position]?.type === 'date'
    if (CHOOSERS.includes(opener)) return list.items.some((item) => this.#isDayAt(this.#endOfName(item)))
    const subject = this.#before(list.open)
    const isRow = opener !== 'in' && words[subject ?? -1] === ')'
    const own = isRow ? this.#places[subject as number]?.[0].items[position] : undefined
    return this.#isDayAt(own === undefined ? subject : this.#endOfName(own))
  }

  /** The end of what the operand at `at` is compared with, if that comes first. */
  #before(at: number): number | undefined {
    const { words } = this
    const isUpperBound =
      words[at - 1] === 'and' && OPERAND.test(words[at - 2] ?? '') && words[at - 3] === 'between'
    let start = isUpperBound ? at - 2 : at
    while (COMPARES.test(words[start - 1] ?? '')) start--
    return start < at && !/^(where|and|or|on|when|\()$/.test(words[start - 1] ?? '') ? start - 1 : undefined
  }

  #after(at: number): number | undefined {
    let start = at + 1
    while (COMPARES.test(this.words[start] ?? '')) start++
    return start > at + 1 ? this.#endOfName(start) : undefined
  }

  /** The last word of a column's name, or a function's name. */
  #endOfName(start: number): number {
    return this.words[start + 1] === '.' ? this.#endOfName(start + 2) : start
  }

  /** Whether the column or the call that ends, or is named, at `at` gives a day. */
  #isDayAt(at: number | undefined): boolean {
    const { words } = this
    if (at === undefined) return false
    const call =
      words[at] === ')' ? this.#places[at]?.[0] : words[at + 1] === '(' && this.#places[at + 2]?.[0]
    if (call) {
      const name = words[call.open - 1] ?? ''
      if (CHOOSERS.includes(name)) return call.items.some((item) => this.#isDayAt(this.#endOfName(item)))
      return name === 'date'
    }
    const owner = words[at - 1] === '.' ? (words[at - 2] as string) : ''
    const owned = this.tables.get(owner) ?? (owner && this.#aliases.get(owner))
    return columnIn(owned || [...this.tables.values()].flat(), words[at])?.type === 'date'
  }
}

function columnIn(columns: readonly ColumnShape[], word: string | undefined): ColumnShape | undefined {
  return columns.find(({ name }) => folded(name) === word)
}
