import { once } from 'node:events'
import stringWidth from 'string-width'
import spinner from 'yocto-spinner'
import { type FileProgress, formatJson } from '../io/index.js'

type Fields = Record<string, unknown>

const ROWS_TO_ALIGN_BY = 500
const NARROWEST_COLUMN = 8
const GAP = '  '

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to keep from a terminal
const CONTROLS = /[\u0000-\u001f\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

/** Text that cannot move the cursor or command the terminal. `allowed` characters pass. */
export function harmless(text: string, allowed = ''): string {
  return text.replace(CONTROLS, (control) =>
    allowed.includes(control)
      ? control
      : (SHORT_ESCAPES[control] ?? `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`),
  )
}

export async function print(line: string): Promise<void> {
  if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain')
}

export function tell(message: string): void {
  process.stderr.write(`${harmless(message)}\n`)
}

/** A message of the library's, which names each flag's option too. */
export function forTheCommandLine(message: string): string {
  return message.replace(/(--[a-z-]+) \(the option \w+\)/g, '$1')
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`
}

export function printValue(value: unknown): Promise<void> {
  const json = formatJson(value)
  return print(process.stdout.isTTY ? harmless(JSON.stringify(JSON.parse(json), null, 2), '\n') : json)
}

/** A pipe gets JSON Lines. A terminal gets an aligned table of each record's `fieldsOf`. */
export async function printRecords<T>(
  records: AsyncIterable<T> | Iterable<T>,
  fieldsOf: (record: T) => Fields,
): Promise<void> {
  const rows: Fields[] = []
  let count = 0
  for await (const record of records) {
    count++
    if (!process.stdout.isTTY) await print(formatJson(record))
    else if (rows.push(fieldsOf(record)) === ROWS_TO_ALIGN_BY) await print(`${aligned(rows.splice(0))}\n`)
  }
  if (rows.length > 0) await print(aligned(rows))
  if (process.stdout.isTTY && count === 0) tell('No rows.')
}

function cellText(value: unknown): string {
  if (value === null || value === undefined) return ''
  if (value instanceof Date) return value.toISOString().replace(/T00:00:00.000Z$/, '')
  if (value instanceof Uint8Array) return `<${counted(value.length, 'byte')}>`
  return typeof value === 'object' && !(value instanceof URL)
    ? formatJson(value instanceof Set ? [...value] : value)
    : String(value)
}

function aligned(rows: readonly Fields[]): string {
  const room = process.stdout.columns || 80
  const all = [...new Set(rows.flatMap(Object.keys))].map((name) => {
    const values = rows.map((row) => (Object.hasOwn(row, name) ? row[name] : null))
    const cells = [name, ...values.map(cellText)].map((text) => harmless(text.slice(0, 4 * room)))
    const isNumeric = values.every(
      (value) => value === null || typeof value === 'number' || typeof value === 'bigint',
    )
    return { cells, isNumeric, width: Math.max(...cells.map((cell) => stringWidth(cell))) }
  })
  // Text is cut to fit, a number never is, and columns that still find no room are left out.
  const widthAt = (cap: number, { width, isNumeric }: (typeof all)[0]): number =>
    isNumeric ? width : Math.min(width, cap)
  const totalAt = (cap: number, columns: typeof all): number =>
    columns.reduce((sum, column) => sum + widthAt(cap, column) + GAP.length, -GAP.length)
  const columns = all.filter(
    (_, at) => at === 0 || totalAt(2 * NARROWEST_COLUMN, all.slice(0, at + 1)) <= room,
  )
  let cap = room
  while (cap > NARROWEST_COLUMN && totalAt(cap, columns) > room) cap--
  const line = (cellOf: (column: (typeof all)[0]) => string): string =>
    columns
      .map((column) => fitted(cellOf(column), widthAt(cap, column), column.isNumeric))
      .join(GAP)
      .trimEnd()
  const [header, ...lines] = [null, ...rows].map((_, at) => line(({ cells }) => cells[at] as string))
  const hidden = all.length - columns.length
  const footer =
    hidden > 0 ? [`(${counted(hidden, 'more column')}: widen the terminal, or pipe the output)`] : []
  return [header, line((column) => '-'.repeat(widthAt(cap, column))), ...lines, ...footer].join('\n')
}

function fitted(text: string, width: number, toTheRight: boolean): string {
  let shown = text
  if (stringWidth(text) > width) {
    const characters = [...text].slice(0, width)
    while (stringWidth(characters.join('')) >= width) characters.pop()
    shown = `${characters.join('')}…`
  }
  const padding = ' '.repeat(width - stringWidth(shown))
  return toTheRight ? padding + shown : shown + padding
}

/** Shows on a terminal's stderr that work goes on, and how far it has come. */
export async function withProgress<T>(
  label: string,
  work: (show: (fraction: number | undefined, detail?: string) => void) => Promise<T>,
): Promise<T> {
  if (!process.stderr.isTTY) return work(() => {})
  const line = spinner({ text: harmless(label) }).start()
  try {
    return await work((fraction, detail = '') => {
      const text = harmless(`${label} ${fraction === undefined ? detail : `${Math.floor(fraction * 100)}%`}`)
      if (text !== line.text) line.text = text
    })
  } finally {
    line.stop()
  }
}

export function withFileProgress<T>(
  label: string,
  work: (onProgress: (progress: FileProgress) => void) => Promise<T>,
): Promise<T> {
  return withProgress(label, (show) =>
    work(({ records, fraction }) => show(fraction, counted(records, 'record'))),
  )
}
