import { statSync } from 'node:fs'
import { pipeline } from 'node:stream/promises'
import { types as is } from 'node:util'
import { stringify } from 'csv-stringify/sync'
import type { Scope } from '../database/scope.js'
import { StoreError } from '../errors.js'
import type { ModelContext } from '../model/calls/model-context.js'
import { Model } from '../model/model.js'
import { hasPassed } from '../model/storage/expiry-table.js'
import { Table } from '../table/table.js'
import type { TableContext } from '../table/table-context.js'
import { A_BOOLEAN, A_FUNCTION, checkArgument, checkOptions, type Rule } from '../values/arguments.js'
import type { DefinedTypes } from '../values/defined-types.js'
import { isPlainObject, type PlainObject } from '../values/objects.js'
import { ioError } from './faults.js'
import {
  A_COLLECTION,
  A_FORMAT,
  type Collection,
  type FileFormat,
  formatOfPath,
  withoutUrl,
} from './formats.js'
import type { FileProgress } from './import-file.js'
import { writeJson } from './json-values.js'
import { replaceFile } from './replace-file.js'

export interface ExportOptions {
  /** Left out, the file's name decides, or else it is JSON Lines. */
  format?: FileFormat
  /** `false` leaves out the `'` that keeps a spreadsheet from running text as a formula. */
  escapeFormulas?: boolean
  onProgress?: (progress: FileProgress) => void
}

/** A Node stream. It is named by its shape, so that the declarations need no `@types/node`. */
interface Writable {
  write(text: string): unknown
}

/** A model's entries or a table's rows, at one moment. */
interface Contents {
  batches(): AsyncIterable<PlainObject[]>
  count(): Promise<number>
  /** The header of a CSV file, and a function that gives a record's cells. */
  flattened(): Promise<[names: string[], cellsOf: (record: PlainObject) => unknown[]]>
}

const A_DESTINATION: Rule = {
  accepts: (place) =>
    typeof place === 'string' || place instanceof URL || typeof Object(place).write === 'function',
  expected: 'a path or a writable stream',
}

const ROWS_A_BATCH = 100
const STARTS_A_FORMULA = /^(?:[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])/

/**
 * Writes one moment's contents of a model or a table to a file, or to a stream, which is left open.
 *
 * @example
 * await exportFile(store.model('City'), 'cities.jsonl')
 */
export async function exportFile(
  source: Collection,
  destination: string | URL | Writable,
  options?: ExportOptions,
): Promise<{ count: number }> {
  checkArgument(source, A_COLLECTION, 'The source of exportFile()')
  const file = withoutUrl(checkArgument(destination, A_DESTINATION, 'The destination of exportFile()'))
  const rules = { format: A_FORMAT, escapeFormulas: A_BOOLEAN, onProgress: A_FUNCTION }
  const {
    format = formatOfPath(file) ?? 'jsonl',
    escapeFormulas = true,
    onProgress,
  } = checkOptions(options, rules, 'exportFile()')
  const [, outer] = source instanceof Model ? Model.partsOf(source) : Table.partsOf(source)
  const { types } = outer.database
  let count = 0

  async function* texts(contents: Contents): AsyncGenerator<string> {
    const total = onProgress ? await contents.count() : 0
    const [names, cellsOf] = format === 'csv' || format === 'tsv' ? await contents.flattened() : []
    const csv = (rows: unknown[][]): string =>
      stringify(
        rows.map((cells) => cells.map((cell) => cellText(cell, escapeFormulas, types))),
        {
          delimiter: format === 'tsv' ? '\t' : ',',
          // Where a spreadsheet splits at semicolons, a formula could start after one.
          quoted_match: /[\r\n;\t]/,
        },
      )
    if (names?.length) yield csv([names])
    for await (const batch of contents.batches()) {
      if (cellsOf) yield csv(batch.map(cellsOf))
      else if (format === 'jsonl') yield batch.map((record) => `${writeJson(record, types)}\n`).join('')
      else
        yield batch
          .map((record, at) => `${count + at === 0 ? '[' : ','}\n${writeJson(record, types)}`)
          .join('')
      count += batch.length
      onProgress?.({ records: count, fraction: Math.min(1, count / Math.max(total, 1)) })
    }
    if (format === 'json') yield count === 0 ? '[]\n' : '\n]\n'
  }

  const write = async (scope: Scope): Promise<void> => {
    const contents =
      source instanceof Model
        ? entriesOf(Model.partsOf(source)[0], scope)
        : rowsOf(Table.partsOf(source)[0], scope)
    if (typeof file !== 'string')
      return pipeline(texts(contents), file as NodeJS.WritableStream, { end: false })
    await checkIsNotTheStore(file, scope)
    await replaceFile(file, texts(contents))
  }
  await outer.call((scope) =>
    scope
      .transaction(write, {
        snapshot: true,
        once: true,
        isInternal: typeof file === 'string' && !scope.database.plugins.has('get'),
      })
      .catch((error) => Promise.reject(ioError(error, 'write', file))),
  )
  return { count }
}

async function checkIsNotTheStore(path: string, scope: Scope): Promise<void> {
  const { url } = await scope.read(undefined, (session) => scope.database.engine.describe(session))
  const [own, other] = url.startsWith('file:')
    ? [statSync(new URL(url)), statSync(path, { throwIfNoEntry: false })]
    : []
  if (own && own.ino === other?.ino && own.dev === other.dev) {
    throw new StoreError('INVALID_ARGUMENT', 'The output is the database itself. Choose another file.')
  }
}

function cellText(value: unknown, escapesFormulas: boolean, types: DefinedTypes): string {
  if (value === null || value === undefined) return ''
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean')
    return String(value)
  if (is.isDate(value)) return value.toISOString().replace('T00:00:00.000Z', '')
  const isText = typeof value === 'string' || value instanceof URL
  const text = isText
    ? String(value)
    : is.isUint8Array(value)
      ? Buffer.from(value).toString('base64')
      : writeJson(value, types)
  return escapesFormulas && STARTS_A_FORMULA.test(text) ? `'${text}` : text
}

function rowsOf(context: TableContext, scope: Scope): Contents {
  const table = new Table(context, scope)
  return {
    count: () => table.search().count(),
    async *batches(): AsyncGenerator<PlainObject[]> {
      const rows: PlainObject[] = []
      for await (const row of table.search()) if (rows.push(row) === ROWS_A_BATCH) yield rows.splice(0)
      yield rows
    },
    async flattened(): ReturnType<Contents['flattened']> {
      const names = (await table.columns()).map(({ name }) => name)
      return [names, (row) => names.map((name) => row[name])]
    },
  }
}

function entriesOf(context: ModelContext, scope: Scope): Contents {
  async function* batches(): AsyncGenerator<PlainObject[]> {
    const layout = await context.tracker.stored(scope)
    const next = layout.documents.scanner()
    for (
      let documents = await scope.read(undefined, next);
      documents.length > 0;
      documents = await scope.read(undefined, next)
    ) {
      const entries: PlainObject[] = []
      for (const [key, text, time] of documents.filter(([, , time]) => !hasPassed(time))) {
        const value = scope.database.plugins.has('get')
          ? await context.throughPlugins(layout, key, text)
          : layout.read(key, text)
        entries.push({ key, value, expiresAt: time ? new Date(Number(time)) : undefined })
      }
      yield entries
    }
  }
  const fieldsOf = (value: unknown): PlainObject => (isPlainObject(value) ? value : { value })
  return {
    batches,
    count: async () => {
      const { documents } = await context.tracker.stored(scope)
      return scope.read(undefined, (session) => documents.count(session))
    },
    async flattened(): ReturnType<Contents['flattened']> {
      const fields = new Set<string>()
      for await (const batch of batches())
        for (const { value } of batch) for (const name of Object.keys(fieldsOf(value))) fields.add(name)
      const names = [...fields]
      let keyName = 'key'
      while (names.some((name) => name.toLowerCase() === keyName)) keyName = `_${keyName}`
      const cellsOf = (key: unknown, own: PlainObject): unknown[] => [
        key,
        ...names.map((name) => (Object.hasOwn(own, name) ? own[name] : null)),
      ]
      return [[keyName, ...names], ({ key, value }) => cellsOf(key, fieldsOf(value))]
    },
  }
}
