import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Model } from '../model/model.js'
import { Table } from '../table/table.js'
import { oneOf, type Rule } from '../values/arguments.js'
import type { Untyped } from '../values/objects.js'

export type FileFormat = 'csv' | 'tsv' | 'json' | 'jsonl'

/** What a file's records go to, or come from. */
export type Collection = Model<Untyped, Untyped, Untyped> | Table<Untyped>

export const A_FORMAT: Rule = oneOf('csv', 'tsv', 'json', 'jsonl')
export const A_COLLECTION: Rule = {
  accepts: (value) => value instanceof Model || value instanceof Table,
  expected: 'a model or a table',
}

const BY_EXTENSION: Record<string, FileFormat> = {
  '.csv': 'csv',
  '.tsv': 'tsv',
  '.tab': 'tsv',
  '.json': 'json',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
}

export function formatOfPath(path: unknown): FileFormat | undefined {
  return typeof path === 'string' ? BY_EXTENSION[extname(path).toLowerCase()] : undefined
}

export function withoutUrl<T>(file: T | URL): T | string {
  return file instanceof URL ? fileURLToPath(file) : file
}
