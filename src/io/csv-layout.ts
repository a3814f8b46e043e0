import { hasCode, quote } from '../errors.js'
import { folded } from '../values/names.js'
import { type CsvRow, CsvRows } from './csv-rows.js'
import { badFile, option } from './faults.js'

export interface LayoutOptions {
  /** The character between cells. */
  delimiter?: string
  /** The number of the line that names the columns, or 0 if none does. */
  headerLine?: number
}

export interface CsvLayout {
  delimiter: string
  /** The records start after this line. */
  headerLine: number
  names: string[]
  /** The positions whose header was blank. */
  unnamed: number[]
  /** Whether a space follows every delimiter, and so is no part of the cell. */
  isSpaced?: boolean
}

const DELIMITERS = [',', ';', '\t', '|']
const ROWS_TO_JUDGE_BY = 200
const LOOKS_LIKE_DATA = /^\s*[-+]?[.,]?\d[\d.,:/TZ +-]*$/

/** Finds the delimiter and the header in the start of a file, in which any `sep=` line has been blanked. */
export function layoutOf(sample: string, isWhole: boolean, given: LayoutOptions, notes: string[]): CsvLayout {
  const rowsBy = (delimiter: string): CsvRow[] => {
    const reader = new CsvRows(delimiter, Infinity)
    const rows = [...reader.take(sample), ...(isWhole ? reader.take() : [])]
    return rows.filter(([line]) => line >= (given.headerLine ?? 0)).slice(0, ROWS_TO_JUDGE_BY)
  }
  const delimiter = given.delimiter ?? guessDelimiter(rowsBy)
  const rows = rowsBy(delimiter)
  if (given.headerLine === 0)
    return {
      delimiter,
      headerLine: 0,
      ...namesFrom(Array(rows[0]?.[1].length ?? 0).fill(''), []),
      unnamed: [],
    }
  if (given.headerLine !== undefined && rows[0]?.[0] !== given.headerLine) {
    throw badFile(`No header starts here. Check ${option('headerLine')}.`, given.headerLine)
  }
  const at = given.headerLine === undefined ? headerPosition(rows, notes) : 0
  const [headerLine, cells] = rows[at] ?? [0, []]
  const spaced = ([, cells]: CsvRow): boolean => cells.slice(1).some((cell) => cell.startsWith(' '))
  const isSpaced = cells.slice(1).every((cell) => cell.startsWith(' ')) && rows.slice(at).every(spaced)
  return { delimiter, headerLine, isSpaced, ...namesFrom(cells, notes) }
}

function mostCommon(numbers: readonly number[]): { value: number; count: number } {
  const tallies = [...new Set(numbers)].map((value) => ({
    value,
    count: numbers.filter((other) => other === value).length,
  }))
  return tallies.sort((a, b) => b.count - a.count || b.value - a.value)[0] ?? { value: 0, count: 0 }
}

/** The one that cuts the most rows into the same number of cells. */
function guessDelimiter(rowsBy: (delimiter: string) => CsvRow[]): string {
  const scores = DELIMITERS.map((delimiter) => {
    try {
      const rows = rowsBy(delimiter).map(([, cells]) => cells)
      const { value: width, count } = mostCommon(
        rows.map((cells) => cells.length).filter((length) => length > 1),
      )
      const hasQuotesLeft = rows.some((cells) => cells.some((cell) => cell.includes('"')))
      // A few cells of a single column may hold the character too.
      const isUsed = count * 2 > rows.length || (rows[0]?.length ?? 0) > 1
      return { delimiter, rows, width, score: isUsed ? count - (hasQuotesLeft ? 0.5 : 0) : 0 }
    } catch (error) {
      if (!hasCode(error, 'INVALID_FILE')) throw error
      return { delimiter, rows: [], width: 0, score: 0 }
    }
  })
  const [best, second] = scores.toSorted((a, b) => b.score - a.score || b.width - a.width) as [
    (typeof scores)[0],
    (typeof scores)[0],
  ]
  const [header, ...records] = scores[0]?.rows ?? []
  const isOneColumnOfNumbers =
    header?.length === 1 && records.every((cells) => /^-?\d+(,\d+)?$/.test(cells.join()))
  if (isOneColumnOfNumbers && best.delimiter === ',') return ';'
  if (best.score === 0) return ','
  if (second.score < best.score || second.width < best.width) return best.delimiter
  throw badFile(
    `Both ${quote(best.delimiter)} and ${quote(second.delimiter)} could be the delimiter. Choose with ${option('delimiter')}.`,
  )
}

/** Skips a title only on evidence, as the row taken for a header is no longer a record. */
function headerPosition(rows: readonly CsvRow[], notes: string[]): number {
  const filled = (cells: string[]): number => cells.findLastIndex((cell) => cell.trim() !== '') + 1
  const width = mostCommon(rows.map(([, cells]) => cells.length)).value
  const usuallyFilled = mostCommon(rows.map(([, cells]) => filled(cells))).value
  const at = rows.findIndex(
    ([, cells]) => !(filled(cells) === 1 && width > 1) && cells.length >= usuallyFilled,
  )
  if (at <= 0) return 0
  const [[firstLine, title], [lastLine], [line, header]] = [rows[0], rows[at - 1], rows[at]] as [
    CsvRow,
    CsvRow,
    CsvRow,
  ]
  const isData = (cell = ''): boolean => LOOKS_LIKE_DATA.test(cell)
  const namesData = header.some(
    (name, column) => !isData(name) && rows.slice(at + 1).some(([, cells]) => isData(cells[column])),
  )
  const isSentence =
    filled(title) === 1 && /\S\s+\S/.test(title[0] as string) && !header.some((name) => name.startsWith(' '))
  const isWordy = !header.some(isData) && (namesData || isSentence || (filled(title) === 1 && width > 2))
  if (isWordy || line > lastLine + 1 || (isSentence && !isData(header[0]))) {
    notes.push(
      `Line ${line} was taken for the header, and what is above it for a title. If not, use ${option('headerLine')}.`,
    )
    return at
  }
  if (title.length === width) return 0
  throw badFile(
    `This could be a title or the header, as line ${line} has more cells. Choose with ${option('headerLine')} or ${option('delimiter')}.`,
    firstLine,
  )
}

function namesFrom(cells: readonly string[], notes: string[]): Pick<CsvLayout, 'names' | 'unnamed'> {
  const written = cells.map((cell) => cell.trim())
  const taken = new Set(written.map(folded))
  const used = new Set<string>()
  const names = written.map((name, at) => {
    let free = name || `column_${at + 1}`
    const base = free
    for (let count = 2; used.has(folded(free)) || (free !== name && taken.has(folded(free))); count++)
      free = `${base}_${count}`
    if (name && free !== name)
      notes.push(`The header ${quote(name)} is repeated, so column ${at + 1} is named ${quote(free)}.`)
    used.add(folded(free))
    return free
  })
  return { names, unnamed: [...written.keys()].filter((at) => written[at] === '') }
}
