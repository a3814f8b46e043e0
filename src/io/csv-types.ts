import { types as is } from 'node:util'
import type { ColumnType } from '../engine/tables.js'
import { quote } from '../errors.js'
import type { DefinedTypes } from '../values/defined-types.js'
import {
  type DecimalMark,
  dateReader,
  readBoolean,
  readDecimal,
  readGrouped,
  readInteger,
  readIsoDate,
  readLongInteger,
} from './csv-values.js'
import { badFile, option } from './faults.js'
import { readJson } from './json-values.js'

export interface TypeOptions {
  /** The decimal mark. Given, it also lets separators between thousands be read. */
  decimal?: DecimalMark
  /** How to read dates that are not ISO 8601, as a date-fns pattern such as `dd/MM/yyyy`. */
  dateFormat?: string
}

type Reader = (text: string) => unknown

/** A column's type, and how to read its cells that are not empty. */
export interface Conversion {
  type: ColumnType
  read: Reader
}

interface Example {
  line: number
  text: string
}

/** The readings of a column that no cell has ruled out yet. */
interface Findings {
  possible: Reading[]
  isEmpty: boolean
  hasTimes: boolean
  /** The first cell with a decimal mark, and whether any could not be a separator of thousands. */
  marked?: Example
  isMarkCertain: boolean
  /** The first cell that broke the date format, after one that fitted it. */
  misfit?: Example
  /** The cell that made text of a column which had begun as something else. */
  spoiler?: Example
}

type Reading = 'formatted' | 'integer' | DecimalMark | 'boolean' | 'iso'

const COULD_BE_THOUSANDS = /^-?[1-9]\d{0,2}[.,]\d{3}$/
const AS_TEXT: Conversion = { type: 'text', read: (text) => text }

/** Infers each column's type from all of its cells. */
export class CsvTypes {
  readonly #readers: Record<Reading, Reader>
  readonly #columns: Findings[]

  constructor(
    readonly names: readonly string[],
    readonly delimiter: string,
    readonly options: TypeOptions,
    readonly notes: string[],
  ) {
    const { decimal, dateFormat } = options
    const number =
      (mark: DecimalMark): Reader =>
      (text) =>
        readInteger(text) ?? readDecimal(text, mark) ?? (decimal && readGrouped(text, mark))
    this.#readers = {
      formatted: dateFormat === undefined ? () => undefined : dateReader(dateFormat),
      integer: readInteger,
      '.': number('.'),
      ',': number(','),
      boolean: readBoolean,
      iso: readIsoDate,
    }
    const marks: DecimalMark[] = decimal ? [decimal] : ['.', ',']
    const possible: Reading[] = ['formatted', 'integer', ...marks, 'boolean', 'iso']
    this.#columns = names.map(() => ({ possible, isEmpty: true, hasTimes: false, isMarkCertain: false }))
  }

  see(line: number, cells: readonly string[]): void {
    for (let at = 0; at < this.#columns.length; at++) {
      const column = this.#columns[at] as Findings
      const text = column.possible.length > 0 && cells[at]?.trim()
      if (!text) continue
      const first = column.possible[0] as Reading
      const value = this.#readers[first](text)
      // An integer is a number by either mark, so only another cell can rule those out.
      if (value === undefined || column.isEmpty || (first !== 'integer' && column.possible.length > 1))
        this.#narrow(column, { line, text })
      if (is.isDate(value)) column.hasTimes ||= value.getTime() % 86_400_000 !== 0
      if (!column.isMarkCertain && column.possible[0] !== 'integer' && /[.,]/.test(text)) {
        column.marked ??= { line, text }
        column.isMarkCertain = !COULD_BE_THOUSANDS.test(text)
      }
    }
  }

  #narrow(column: Findings, example: Example): void {
    const possible = column.possible.filter((reading) => this.#readers[reading](example.text) !== undefined)
    if (!column.isEmpty && column.possible[0] === 'formatted' && possible[0] !== 'formatted')
      column.misfit = example
    if (!column.isEmpty && possible.length === 0) column.spoiler = example
    column.possible = possible
    column.isEmpty = false
  }

  isEmpty(at: number): boolean {
    return this.#columns[at]?.isEmpty ?? true
  }

  /** `existing` gives the type of the column or field that a name already has, if any. */
  conversions(existing: (name: string) => ColumnType | undefined, types: DefinedTypes): Conversion[] {
    this.#checkDateFormat()
    return this.names.map((name, at) => {
      const type = existing(name)
      if (type === 'text' || type === 'time') return AS_TEXT
      const column = this.#columns[at] as Findings
      return type === undefined || type === 'mixed' || type === 'empty'
        ? this.#inferred(name, column)
        : this.#following(name, column, type, types)
    })
  }

  #inferred(name: string, column: Findings): Conversion {
    if (column.isEmpty) return { type: 'empty', read: () => null }
    const {
      spoiler,
      possible: [reading],
    } = column
    if (spoiler)
      this.notes.push(`${quote(name)} was kept as text, as line ${spoiler.line} has ${quote(spoiler.text)}.`)
    if (!reading || ((reading === '.' || reading === ',') && this.#markOf(name, column) !== reading))
      return AS_TEXT
    const date = column.hasTimes ? 'datetime' : 'date'
    const type = (
      {
        formatted: date,
        iso: date,
        integer: 'integer',
        boolean: 'boolean',
        '.': 'real',
        ',': 'real',
      } as const
    )[reading]
    const read =
      type === 'integer' || (reading === '.' && !this.options.decimal)
        ? (text: string): number => Number(text) || 0
        : this.#readers[reading]
    return { type, read: (text) => (text.trim() === '' ? null : read(text.trim())) }
  }

  /** A cell that does not fit stays text, and the column or field decides what comes of that. */
  #following(name: string, column: Findings, type: ColumnType, types: DefinedTypes): Conversion {
    const { formatted, iso, boolean } = this.#readers
    const number = (): Reader => {
      const mark = this.#markOf(name, column)
      const read = mark ? this.#readers[mark] : readInteger
      return (text) => read(text) ?? readLongInteger(text)
    }
    const json: Reader = (text) => {
      try {
        return /^[[{]/.test(text) ? readJson(text, types) : undefined
      } catch {
        return undefined
      }
    }
    const readers: Partial<Record<ColumnType, () => Reader>> = {
      integer: number,
      real: number,
      boolean: () => (text) => boolean(text) ?? (text === '1' || (text === '0' ? false : undefined)),
      date: () => (text) => formatted(text) ?? iso(text),
      bytes: () => (text) =>
        Buffer.from(text, 'base64').toString('base64') === text ? Buffer.from(text, 'base64') : undefined,
    }
    const read = readers[type === 'datetime' ? 'date' : type]?.() ?? json
    let isNoted = false
    return {
      type,
      read: (text) => {
        const value = text.trim() === '' ? null : read(text.trim())
        if (value !== undefined) return value
        if (!isNoted)
          this.notes.push(
            `${quote(name)} holds ${type} values, and ${quote(text)} is none, so it was kept as text.`,
          )
        isNoted = true
        return text
      },
    }
  }

  /** `undefined` where the mark in a column's numbers may well separate thousands, or a list. */
  #markOf(name: string, column: Findings): DecimalMark | undefined {
    if (this.options.decimal) return this.options.decimal
    const isShown = (mark: DecimalMark): boolean =>
      (mark === '.' || this.delimiter !== ',') &&
      this.#columns.some((one) => one.isMarkCertain && one.possible[0] === mark)
    const { marked } = column
    const mark = marked?.text.includes(',') ? ',' : '.'
    const isOtherShown = isShown(mark === '.' ? ',' : '.')
    const mayBeDecimal = mark === '.' || this.delimiter !== ','
    if (
      !marked ||
      (mayBeDecimal && (column.isMarkCertain || (!isOtherShown && (mark === '.' || isShown(mark)))))
    )
      return mark
    const doubt = `${quote(marked.text)}, in ${quote(name)}, may or may not have a decimal ${mark === ',' ? 'comma' : 'point'}`
    if (mayBeDecimal && !isOtherShown)
      throw badFile(`${doubt}. Name the decimal mark with ${option('decimal')}.`, marked.line)
    this.notes.push(`${doubt}, so it was kept as text. To read it as a number, use ${option('decimal')}.`)
    return undefined
  }

  #checkDateFormat(): void {
    const { dateFormat } = this.options
    if (dateFormat === undefined || this.#columns.every(({ isEmpty }) => isEmpty)) return
    const at = this.#columns.findIndex(({ misfit, possible }) => misfit && possible.length === 0)
    const misfit = this.#columns[at]?.misfit
    if (misfit) {
      throw badFile(
        `${quote(misfit.text)}, in ${quote(this.names[at] as string)}, does not fit the date format ${quote(dateFormat)}.`,
        misfit.line,
      )
    }
    if (this.#columns.some(({ isEmpty, possible }) => !isEmpty && possible[0] === 'formatted')) return
    throw badFile(`No column fits the date format ${quote(dateFormat)}. Check ${option('dateFormat')}.`)
  }
}
