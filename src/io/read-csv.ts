import type { Spool } from '../database/spool.js'
import type { ColumnType } from '../engine/tables.js'
import type { DefinedTypes } from '../values/defined-types.js'
import { type PlainObject, setOwn } from '../values/objects.js'
import { type CsvLayout, type LayoutOptions, layoutOf } from './csv-layout.js'
import { type CsvRow, CsvRows, isBlank } from './csv-rows.js'
import { type Conversion, CsvTypes, type TypeOptions } from './csv-types.js'
import { badFile, option } from './faults.js'
import { matchingName } from './key-names.js'
import type { FileRecord, Records } from './records.js'

export interface CsvOptions extends LayoutOptions, TypeOptions {
  /** Take a row with too few cells as ending in empty ones. */
  shortRows?: boolean
}

export interface CsvContext {
  readonly spool: Spool<CsvRow[]>
  readonly maxBytes: number
  readonly types: DefinedTypes
  readonly notes: string[]
  readonly key: string | undefined
  existing(name: string): ColumnType | undefined
}

/** Reads the whole file before it gives a record, as the last row can change a column's type. */
export async function readCsv(start: Start, options: CsvOptions, context: CsvContext): Promise<Records> {
  const { spool, notes, key } = context
  // Excel's way to name the delimiter. Its line is kept, empty, so that the others keep their numbers.
  const [hint = '', hinted] = /^"?sep=(.)"?[,;\t]*(?=[\r\n])/i.exec(start.sample) ?? []
  const sample = start.sample.slice(hint.length)
  const layout = layoutOf(
    sample,
    start.isWhole,
    { ...options, delimiter: options.delimiter ?? hinted },
    notes,
  )
  const keyAt =
    key === undefined || layout.names.length === 0
      ? -1
      : layout.names.indexOf(matchingName(key, layout.names, layout.headerLine || 1))
  const types = new CsvTypes(layout.names, layout.delimiter, options, notes)
  const reader = new CsvRows(layout.delimiter, context.maxBytes)
  let count = 0
  const keep = async (text?: string): Promise<void> => {
    const rows = reader.take(text).filter(([line]) => line > layout.headerLine)
    for (const [line, cells] of rows) {
      if (cells.length !== layout.names.length) checkWidth(line, cells, layout, options)
      if (layout.isSpaced)
        for (let at = 1; at < cells.length; at++) cells[at] = (cells[at] as string).replace(/^ /, '')
      types.see(line, cells)
    }
    count += rows.length
    if (rows.length > 0) await spool.add(rows)
  }
  await keep(sample)
  for await (const text of start.rest) await keep(text)
  await keep()

  const conversions = types.conversions(context.existing, context.types)
  // A delimiter at the end of each line makes no column.
  const kept = [...layout.names.keys()].filter((at) => !(layout.unnamed.includes(at) && types.isEmpty(at)))
  const unnamed = kept.filter((at) => layout.unnamed.includes(at)).map((at) => layout.names[at])
  if (unnamed.length > 0)
    notes.push(
      `Blank headers were named ${unnamed.join(', ')}. If the header is elsewhere, use ${option('headerLine')}.`,
    )
  const columns = kept.map((at) => ({
    at,
    name: layout.names[at] as string,
    ...(conversions[at] as Conversion),
  }))
  const recordOf = ([line, cells]: CsvRow): FileRecord => {
    const value: PlainObject = {}
    for (const { at, name, read } of columns) setOwn(value, name, cells[at] ? read(cells[at]) : null)
    return { line, value, keyText: keyAt < 0 ? undefined : (cells[keyAt] ?? '') }
  }
  async function* batches(): AsyncGenerator<FileRecord[]> {
    for await (const rows of spool.batches()) yield rows.map(recordOf)
  }
  return { columns, count, batches: batches() }
}

/** The first part of a file's text, and the rest. */
export interface Start {
  readonly sample: string
  readonly isWhole: boolean
  readonly rest: AsyncIterable<string>
}

function checkWidth(
  line: number,
  cells: readonly string[],
  { names }: CsvLayout,
  { shortRows }: CsvOptions,
): void {
  const isShort = cells.length < names.length
  if (isShort ? shortRows : isBlank(cells.slice(names.length))) return
  const advice = isShort
    ? `If it ends in empty cells, use ${option('shortRows')}.`
    : `Quote any cell that holds the delimiter, or use ${option('delimiter')}.`
  throw badFile(`The header has ${names.length} cells, and this record ${cells.length}. ${advice}`, line)
}
