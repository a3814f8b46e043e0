import { quote } from '../../errors.js'
import { parseIsoDate } from '../../values/dates.js'
import type { Expansion } from '../expansion.js'
import { badFile, overLimit } from '../faults.js'
import { type GridCell, type GridRow, isBlank } from '../grid.js'
import { isJsonCell } from '../own-cells.js'
import type { Reading } from '../records.js'
import { fromSerial } from './serial-dates.js'
import { isTrue, type Workbook } from './workbook.js'
import { type Attributes, StringText, unescaped, type XmlHandlers } from './xml.js'

export const MOST_COLUMNS = 16_384
/** What a cell that a row leaves out counts towards the limit on expansion. */
const BYTES_A_GAP = 8

/** Gathers a sheet's rows from its XML. */
export class SheetRows implements XmlHandlers {
  readonly rows: GridRow[] = []
  readonly #text = new StringText()
  #line = 0
  #cells: GridCell[] = []
  #characters = 0
  #column = -1
  #cell: Attributes = {}
  #hasFormula = false
  #hasString = false
  #isInData = false
  #isUncachedNoted = false

  constructor(
    readonly workbook: Workbook,
    readonly reading: Reading,
    readonly expansion: Expansion,
  ) {}

  open(name: string, attributes: Attributes): void {
    if (name === 'c') {
      this.#cell = attributes
      this.#column = attributes.r === undefined ? this.#column + 1 : columnOf(attributes.r)
      this.#text.text = ''
      this.#hasFormula = this.#hasString = false
    } else if (name === 'row') {
      this.#line = Number(attributes.r) || this.#line + 1
      this.#cells = []
      this.#characters = 0
      this.#column = -1
    } else if (name === 'f') this.#hasFormula = true
    else if (name === 'is') this.#hasString = true
    else if (name === 'sheetData') this.#isInData = true
    else this.#text.enter(name, true)
  }

  text = (text: string): void => {
    this.#text.add(text)
    if (this.#text.text.length > this.reading.maxBytes) throw overLimit(this.#line, this.reading.maxBytes)
  }

  close(name: string): void {
    if (name === 'sheetData') this.#isInData = false
    else if (name === 'c' && this.#isInData) this.#place(this.#value(this.#text.text))
    else if (name !== 'row' || !this.#isInData) this.#text.enter(name, false)
    else if (this.reading.options.own || !isBlank(this.#cells)) this.rows.push([this.#line, this.#cells])
  }

  #place(cell: GridCell): void {
    if (cell === '') return
    const [cells, column] = [this.#cells, this.#column]
    if (column < 0 || column >= MOST_COLUMNS) throw this.#fault('lies outside the sheet')
    if (column > cells.length) this.expansion.add(BYTES_A_GAP * (column - cells.length))
    while (cells.length < column) cells.push('')
    cells[column] = cell
  }

  #value(text: string): GridCell {
    const { t: type = 'n', s: style = '0' } = this.#cell
    const { strings, numberKinds, dateSystem, isUncalculated } = this.workbook
    if (this.#hasString || type === 'str' || type === 'e' || type === 'inlineStr') return this.#string(text)
    if (this.#hasFormula && (text === '' || (text === '0' && isUncalculated))) this.#noteUncached()
    if (text === '') return ''
    if (type === 'b') return isTrue(text)
    if (type === 'd') return parseIsoDate(text) ?? text
    const number = Number(text)
    if (type === 's') {
      const shared = strings.get(number)
      if (shared === undefined) throw this.#fault('names a string that the workbook lacks')
      // A few bytes can stand for a long string any number of times.
      this.expansion.add(shared.length)
      return this.#string(shared)
    }
    if (!Number.isFinite(number)) return text
    const kind = numberKinds[Number(style)]
    return kind ? fromSerial(number, kind, dateSystem) : number || 0
  }

  #string(written: string): GridCell {
    const text = unescaped(written)
    this.#characters += text.length
    if (this.#characters > this.reading.maxBytes) throw overLimit(this.#line, this.reading.maxBytes)
    if (!this.reading.options.own) return text
    return { text, isJson: isJsonCell(text) }
  }

  #noteUncached(): void {
    if (this.#isUncachedNoted) return
    this.#isUncachedNoted = true
    this.reading.notes.add(
      `Line ${this.#line} has a formula that seems never to have been worked out, and such cells are empty or 0. Recalculate the workbook in a spreadsheet, and save it again.`,
    )
  }

  #fault(what: string): Error {
    return badFile(`The cell ${quote(this.#cell.r ?? '')} ${what}. Save the workbook again.`, this.#line)
  }
}

function columnOf(reference: string): number {
  let number = 0
  for (let at = 0; reference.charCodeAt(at) >= 65; at++)
    number = 26 * number + (reference.charCodeAt(at) & 31)
  return number - 1
}
