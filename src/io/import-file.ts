import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import type { Scope } from '../database/scope.js'
import { Spool } from '../database/spool.js'
import { hasCode, StoreError } from '../errors.js'
import { Model } from '../model/model.js'
import { Table } from '../table/table.js'
import {
  A_BOOLEAN,
  A_FUNCTION,
  A_STRING,
  anIntegerFrom,
  checkArgument,
  checkOptions,
  oneOf,
  type Rule,
} from '../values/arguments.js'
import type { CsvRow } from './csv-rows.js'
import { decoded } from './decoding.js'
import { ioError, onLine, option } from './faults.js'
import {
  A_COLLECTION,
  A_FORMAT,
  type Collection,
  type FileFormat,
  formatOfPath,
  withoutUrl,
} from './formats.js'
import { type CsvOptions, readCsv, type Start } from './read-csv.js'
import { readJsonRecords } from './read-json.js'
import type { FileRecord, Records } from './records.js'
import { ModelSink, type Sink, TableSink } from './sinks.js'

export interface ImportOptions extends CsvOptions {
  /** Left out, the file's name decides, or else its first character. */
  format?: FileFormat
  encoding?: string
  /** For a model: the field that holds each entry's key. */
  key?: string
  /** For a table: the columns by which a record replaces an existing row. */
  upsert?: string | readonly string[]
  /** With `upsert`: a row keeps its values in the columns that the record lacks. */
  merge?: boolean
  onProgress?: (progress: FileProgress) => void
}

export interface FileProgress {
  /** The records written so far. */
  records: number
  /** From 0 to 1, where the size of the work is known. */
  fraction: number | undefined
}

export interface ImportResult {
  count: number
  /** Each guess that could be wrong, with the option that overrides it. */
  notes: string[]
}

const A_SOURCE: Rule = {
  accepts: (source) =>
    typeof source === 'string' || source instanceof URL || Symbol.asyncIterator in Object(source),
  expected: 'a path or a stream',
}

const OPTION_RULES: Record<keyof ImportOptions, Rule> = {
  format: A_FORMAT,
  encoding: A_STRING,
  key: A_STRING,
  upsert: {
    accepts: (names) => [names].flat().every(A_STRING.accepts),
    expected: "a column's name, or an array of them",
  },
  merge: A_BOOLEAN,
  delimiter: {
    accepts: (text) => typeof text === 'string' && /^[^"\r\n]$/.test(text),
    expected: 'one character, and no quote',
  },
  headerLine: anIntegerFrom(0),
  decimal: oneOf('.', ','),
  dateFormat: A_STRING,
  shortRows: A_BOOLEAN,
  onProgress: A_FUNCTION,
}

const SAMPLE_LENGTH = 100_000

/**
 * Adds the records of a CSV, TSV, JSON or JSON Lines file to a model or a table, all or none.
 *
 * @example
 * await importFile(store.model('City'), 'cities.csv', { key: 'id' })
 */
export async function importFile(
  target: Collection,
  source: string | URL | AsyncIterable<Uint8Array | string>,
  options?: ImportOptions,
): Promise<ImportResult> {
  const file = withoutUrl(checkArgument(source, A_SOURCE, 'The source of importFile()'))
  const { onProgress, ...settings } = checkOptions(options, OPTION_RULES, 'importFile()')
  const [sink, scope] = sinkFor(checkArgument(target, A_COLLECTION, 'The target of importFile()'), settings)
  return scope.call((inner) => importInto(sink, inner, file, settings, onProgress))
}

async function importInto(
  sink: Sink,
  scope: Scope,
  file: string | AsyncIterable<Uint8Array | string>,
  settings: ImportOptions,
  onProgress: ImportOptions['onProgress'],
): Promise<ImportResult> {
  scope.joinForWriting()
  const {
    types,
    settings: { maxValueBytes: maxBytes },
  } = scope.database
  const notes: string[] = []
  const spool = new Spool<CsvRow[]>()
  let [size, bytesRead, count] = [0, 0, 0]
  let readingShare = 1

  async function* bytes(): AsyncGenerator<Uint8Array | string> {
    if (typeof file === 'string') size = (await stat(file)).size
    for await (const chunk of typeof file === 'string' ? createReadStream(file) : file) {
      scope.moved()
      bytesRead += chunk.length
      onProgress?.({ records: count, fraction: size > 0 ? (readingShare * bytesRead) / size : undefined })
      yield chunk
    }
  }

  const texts = decoded(bytes(), settings.encoding, notes)
  try {
    const start = await startOf(texts, maxBytes)
    const format =
      settings.format ?? formatOfPath(file) ?? (/^\s*(\{|\[\s*[[{\]])/.test(start.sample) ? 'json' : 'csv')
    let records: Records
    if (format === 'json' || format === 'jsonl') {
      // A bracket alone on the first line starts an array, whatever the file is called.
      const isLines = format === 'jsonl' && !/^\s*\[ *[\r\n]/.test(start.sample)
      records = { batches: readJsonRecords(wholeOf(start), isLines, maxBytes, types) }
    } else {
      readingShare = 0.5
      const delimiter =
        settings.delimiter ?? (format === 'tsv' && start.sample.includes('\t') ? '\t' : undefined)
      const existing = await sink.existingTypes(scope)
      records = await readCsv(
        start,
        { ...settings, delimiter },
        { spool, maxBytes, types, notes, key: settings.key, existing },
      )
    }
    const store = async (inner: Scope): Promise<void> => {
      for await (const batch of records.batches) {
        if (count === 0) await sink.prepare?.(inner, records.columns, batch)
        await write(sink, inner, batch)
        count += batch.length
        if (records.count) onProgress?.({ records: count, fraction: 0.5 + count / records.count / 2 })
      }
      if (count === 0) await sink.prepare?.(inner, records.columns, [])
      await sink.finish?.(inner)
    }
    await scope.transaction(store, { once: true })
    onProgress?.({ records: count, fraction: 1 })
    return { count, notes }
  } catch (error) {
    throw ioError(error, 'read', file)
  } finally {
    sink.close?.()
    await Promise.all([texts.return(undefined), spool.close()])
  }
}

function sinkFor(target: Collection, { key, upsert, merge }: ImportOptions): [Sink, Scope] {
  if (merge && [upsert ?? []].flat().length === 0)
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${option('merge')} is for a table, and needs ${option('upsert')} to name the columns by which rows match.`,
    )
  const [stray, kind] = target instanceof Model ? [upsert && 'upsert', 'table'] : [key && 'key', 'model']
  if (stray)
    throw new StoreError(
      'INVALID_ARGUMENT',
      `${option(stray)} is only for a ${kind}. A model takes key, and a table upsert.`,
    )
  if (target instanceof Model) {
    const [context, scope] = Model.partsOf(target)
    return [new ModelSink(context, key), scope]
  }
  const [context, scope] = Table.partsOf(target)
  return [new TableSink(context, [upsert ?? []].flat(), merge), scope]
}

/** Enough of the text to judge it by, with at least one line. */
async function startOf(texts: AsyncGenerator<string>, maxBytes: number): Promise<Start> {
  let sample = ''
  let hasLine = false
  while (sample.length < SAMPLE_LENGTH || (!hasLine && sample.length <= maxBytes)) {
    const { value, done } = await texts.next()
    if (done) return { sample, isWhole: true, rest: texts }
    sample += value
    hasLine ||= /[\r\n]|^\s*[[{]/.test(value)
  }
  return { sample, isWhole: false, rest: texts }
}

async function* wholeOf({ sample, rest }: Start): AsyncGenerator<string> {
  yield sample
  yield* rest
}

/** A batch that fails is written again record by record, to find the line at fault. */
async function write(sink: Sink, scope: Scope, records: readonly FileRecord[]): Promise<void> {
  const isRecordsFault = (error: unknown): error is StoreError =>
    hasCode(error, 'INVALID_KEY', 'INVALID_VALUE', 'LIMIT', 'UNIQUE', 'VALIDATION', 'SQL')
  const items = records.map((record) => sink.admit(record))
  try {
    await sink.write(scope, items)
  } catch (error) {
    if (!isRecordsFault(error)) throw error
    for (const [at, { line }] of records.entries()) {
      await sink
        .write(scope, [items[at]])
        .catch((error) => Promise.reject(isRecordsFault(error) ? onLine(error, line) : error))
    }
    throw error
  }
}
