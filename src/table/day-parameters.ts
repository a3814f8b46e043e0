import { types as is } from 'node:util'
import { type LexicalRules, tokensOf } from '../engine/sql-tokens.js'
import { hasPortableYear, isWholeDay } from '../values/dates.js'
import { folded } from '../values/names.js'

// SQLite keeps a day as `2020-01-02` and its midnight as `2020-01-02 00:00:00`, and compares them as text.
// So a comparison with a `Date` at midnight is written to hold for both spellings, whatever the column is.

/** A parameter at midnight that a statement writes, and the name or the position of its column. */
export interface WrittenDay {
  readonly at: number
  readonly day: string
  readonly column: string | number
}

export interface Respelt {
  readonly sql: string
  readonly parameters: unknown[]
  /** The table that the statement writes. */
  readonly table: string | undefined
  readonly written: WrittenDay[]
}

interface Word {
  /** In lower case. */
  text: string
  readonly from: number
  to: number
  /** The position of the bracket that it is in, and of its item there. */
  readonly open: number
  readonly item: number
  /** The last keyword at its depth that starts a clause. */
  readonly clause: string
}

/** The words from `first` to `last` become `sql`, whose placeholders take these spellings. */
type Edit = [first: number, last: number, sql: string, spellings: ('day' | 'midnight')[]]

const CLAUSES = /^(select|from|where|set|values|returning|on)$/
const NAME = /^[\p{L}_"`[']/u
/** With one of these before it, a parameter is a lower bound. The day sorts first, so it stands for both. */
const TAKES_THE_DAY = ['>=', '<', 'between']

export function dayOf(value: unknown): string | undefined {
  const day = is.isDate(value) && isWholeDay(value) && value.toISOString()
  return day && hasPortableYear(day) ? day.slice(0, 10) : undefined
}

/** `days` has the day of each parameter that is a `Date` at midnight. */
export function respelt(
  sql: string,
  parameters: readonly unknown[],
  days: readonly (string | undefined)[],
  rules: LexicalRules,
): Respelt {
  const statement = new Outline(sql, rules)
  const { words } = statement
  const result = { sql: '', parameters: [] as unknown[], table: statement.table, written: [] as WrittenDay[] }
  let [copied, nth] = [0, 0]
  for (const [at, { text }] of words.entries()) {
    if (text !== '?') continue
    const [day, midnight] = [days[nth], parameters[nth++]]
    const column = day && statement.columnWrittenBy(at)
    if (day && column !== undefined) result.written.push({ at: result.parameters.length, day, column })
    const edit = day && column === undefined ? statement.editFor(at) : undefined
    if (!edit) {
      result.parameters.push(midnight)
      continue
    }
    const [first, last, replacement, spellings] = edit
    result.sql += `${sql.slice(copied, words[first]?.from)} ${replacement} `
    copied = words[last]?.to as number
    for (const spelling of spellings) result.parameters.push(spelling === 'day' ? day : midnight)
  }
  return { ...result, sql: result.sql + sql.slice(copied) }
}

class Outline {
  readonly words: Word[] = []
  readonly table: string | undefined
  /** The columns that an insert names. */
  readonly #inserted: string[] | undefined

  constructor(
    readonly sql: string,
    rules: LexicalRules,
  ) {
    const levels = [{ open: -1, item: 0, clause: '' }]
    for (const { text, from } of tokensOf(sql, rules)) {
      const [last, level] = [this.words.at(-1), levels.at(-1) as (typeof levels)[0]]
      if (last?.to === from && /^[<>=!]{2}$/.test(last.text + text)) {
        last.text += text
        last.to++
        continue
      }
      if (CLAUSES.test(folded(text))) level.clause = folded(text)
      this.words.push({ text: folded(text), from, to: from + text.length, ...level })
      if (text === ',') level.item++
      else if (text === '(') levels.push({ open: this.words.length - 1, item: 0, clause: '' })
      else if (text === ')' && levels.length > 1) levels.pop()
    }
    const verb = this.words.findIndex(({ text, open }) => open < 0 && (text === 'into' || text === 'update'))
    const name = verb < 0 ? undefined : this.#endOfName(this.#text(verb + 1) === 'or' ? verb + 3 : verb + 1)
    if (name === undefined) return
    this.table = this.#name(name)
    const list = this.#text(name + 1) === 'as' ? name + 3 : name + 1
    const named = [...this.words.keys()].filter(
      (at) => this.words[at]?.open === list && NAME.test(this.#text(at)),
    )
    if (named.length > 0) this.#inserted = named.map((at) => this.#name(at))
  }

  columnWrittenBy(at: number): string | number | undefined {
    const { clause, open, item } = this.words[at] as Word
    if (
      clause === 'set' &&
      this.#text(at - 1) === '=' &&
      /^(set|,)$/.test(this.#text(at - 3)) &&
      this.#endsAt(at)
    )
      return this.#name(at - 2)
    const row = this.words[open]
    const isRow = row?.clause === 'values' && row.open < 0 && /^(values|,)$/.test(this.#text(open - 1))
    return isRow && this.#isItem(at) ? (this.#inserted?.[item] ?? item) : undefined
  }

  editFor(at: number): Edit | undefined {
    const { open, clause } = this.words[at] as Word
    const [before, after] = [this.#text(at - 1), this.#text(at + 1)]
    if (this.#isItem(at))
      return this.#text(open - 1) === 'in' && clause === ''
        ? [at, at, '?, ?', ['midnight', 'day']]
        : undefined
    if (this.#endsAt(at) && TAKES_THE_DAY.includes(before)) return [at, at, '?', ['day']]
    const isAssigned = clause === 'set' && this.#text(at - 2) === ')'
    if (this.#endsAt(at) && among(before) && !isAssigned)
      return [at - 1, at, `${among(before)} (?, ?)`, ['midnight', 'day']]
    if (!/^([(,]|\p{L}+)$/u.test(before)) return undefined
    if (after === '<=' || after === '>') return [at, at, '?', ['day']]
    if (among(after)) {
      const last = this.#endOfOperand(at + 2)
      return last === undefined
        ? undefined
        : [at, last, `${this.#slice(at + 2, last)} ${among(after)} (?, ?)`, ['midnight', 'day']]
    }
    const low = after === 'not' ? at + 3 : at + 2
    const lowEnd = this.#text(low - 1) === 'between' ? this.#endOfOperand(low) : undefined
    const last = lowEnd && this.#text(lowEnd + 1) === 'and' ? this.#endOfOperand(lowEnd + 2) : undefined
    if (!lowEnd || !last) return undefined
    const within = `(? >= ${this.#slice(low, lowEnd)} and ? <= ${this.#slice(lowEnd + 2, last)})`
    return [at, last, after === 'not' ? `(not ${within})` : within, ['midnight', 'day']]
  }

  #text(at: number): string {
    return this.words[at]?.text ?? ''
  }

  #slice(first: number, last: number): string {
    return this.sql.slice(this.words[first]?.from, this.words[last]?.to)
  }

  #name(at: number): string {
    const text = this.#text(at)
    const closer = text.at(-1) as string
    return /^["`[']/.test(text) ? text.slice(1, -1).replaceAll(closer + closer, closer) : text
  }

  #isItem(at: number): boolean {
    return /^[(,]$/.test(this.#text(at - 1)) && /^[,)]$/.test(this.#text(at + 1))
  }

  /** Whether no operator follows, which would make this part of a longer operand. */
  #endsAt(at: number): boolean {
    return /^([,);]|(?!collate$)\p{L}*)$/u.test(this.#text(at + 1))
  }

  #endOfName(first: number): number | undefined {
    if (!NAME.test(this.#text(first))) return undefined
    return this.#text(first + 1) === '.' ? this.#endOfName(first + 2) : first
  }

  /** For an operand that is a column, a string, or a function of those. */
  #endOfOperand(first: number): number | undefined {
    let last = /^(case|not|exists|select)$/.test(this.#text(first)) ? undefined : this.#endOfName(first)
    if (last !== undefined && this.#text(last + 1) === '(') {
      const open = last + 1
      last = this.words.findIndex((word) => word.open === open && word.text === ')')
      if (last < 0 || this.words.slice(open, last).some(({ text }) => text === '?')) return undefined
    }
    return last !== undefined && this.#endsAt(last) && !/^(over|filter)$/.test(this.#text(last + 1))
      ? last
      : undefined
  }
}

function among(operator: string): 'in' | 'not in' | undefined {
  return /^==?$/.test(operator) ? 'in' : /^(!=|<>)$/.test(operator) ? 'not in' : undefined
}
