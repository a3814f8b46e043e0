import type { StoreError } from '../errors.js'
import { badFile, option } from './faults.js'
import { areApart, filledOf, type GridRow } from './grid.js'
import { lookOf } from './looks.js'

const LONGEST_FOOTER = 50
const SUMS_UP =
  /^(?:(?:grand |sub)?totals?|totale?|totaal|sum|summe|gesamt\w*|(?:closing |ending )?balance|(?:end)?saldo)\b[\s:]*$/i

/** Watches the last rows of a file for a footer, and checks each row's width. */
export class FooterWatch {
  #count = 0
  #last: GridRow | undefined
  /** The rows that follow an empty one, each with its position. Only the first and the latest matter. */
  readonly #starts: [position: number, row: GridRow][] = []
  #fault: [position: number, row: GridRow] | undefined
  #hasRecordAfterFault = false
  #sparseRows = 0

  constructor(
    readonly width: number,
    readonly isSheet: boolean,
    readonly skipped: number,
  ) {}

  /** A row that does not fit is refused only later, as what follows it decides the advice. */
  see(row: GridRow, fits: boolean): void {
    if (this.#last && this.#starts.length <= LONGEST_FOOTER && areApart(this.#last, row, this.isSheet))
      this.#starts.push([this.#count, row])
    if (this.#fault) this.#hasRecordAfterFault ||= fits
    else if (!fits) this.#fault = [this.#count, row]
    if (this.#fault && this.#count - this.#fault[0] >= LONGEST_FOOTER) throw this.error(false)
    if (this.#count < LONGEST_FOOTER && filledOf(row[1]).length === 1) this.#sparseRows++
    this.#last = row
    this.#count++
  }

  /** The error for the first row that did not fit, if any did not. */
  error(isAtEnd: boolean): StoreError | undefined {
    if (!this.#fault) return undefined
    const [position, [line, cells]] = this.#fault
    const [start] = this.#setApart() ?? []
    const isApart = isAtEnd && start !== undefined && start <= position
    const advice = []
    if (isApart || (isAtEnd && position > 0 && !this.#hasRecordAfterFault))
      advice.push(`If it is part of a footer, ${this.#cure(isApart ? start : position)}`)
    if (!isApart && cells.length < this.width)
      advice.push(`If it ends in empty cells, use ${option('shortRows')}.`)
    if (!isApart && cells.length > this.width) {
      advice.push(`Quote any cell that holds the delimiter, or use ${option('delimiter')}.`)
      if (position < LONGEST_FOOTER) advice.push(`If the header is elsewhere, use ${option('headerLine')}.`)
    }
    return badFile(
      `The header has ${this.width} cells, and this record ${cells.length}. ${advice.join(' ')}`,
      line,
    )
  }

  /** For a footer that fits the header, and so was stored. */
  get note(): string | undefined {
    const last = this.#last
    if (!last || this.#count < 2 || this.width < 2) return undefined
    const [first = '', ...others] = filledOf(last[1])
    const isRemark = others.length === 0 && this.#sparseRows < 2 && /\s/.test(first) && !lookOf(first)
    const apart = this.#setApart()
    const [position, [line]] = apart ?? [this.#count - 1, last]
    const isOdd =
      apart && (filledOf(apart[1][1]).length < this.width || !lookOf(filledOf(apart[1][1])[0] as string))
    // Where every second row is empty, that sets nothing apart.
    if (!((isOdd && position > 1) || isRemark || SUMS_UP.test(first))) return undefined
    return `Line ${line} was stored as a record. If it starts a footer, ${this.#cure(position)}`
  }

  /** The first row after the first empty one, if that is near the end. */
  #setApart(): [position: number, row: GridRow] | undefined {
    const [first] = this.#starts
    const isEveryRow = this.#starts.length > 1 && this.#starts.length >= this.#count - 1
    return first && !isEveryRow && this.#count - first[0] <= LONGEST_FOOTER ? first : undefined
  }

  #cure(position: number): string {
    return `give ${option('skipFooter')} ${this.skipped + this.#count - position}.`
  }
}
