import { extname } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Model } from '../model/model.js'
import { Table } from '../table/table.js'
import type { Rule } from '../values/arguments.js'
import type { Untyped } from '../values/objects.js'

export const FORMATS = ['csv', 'tsv', 'json', 'jsonl', 'xlsx'] as const

export type FileFormat = (typeof FORMATS)[number]

export interface FileProgress {
  /** The records written so far. */
  records: number
  /** From 0 to 1, where the size of the work is known. */
  fraction: number | undefined
}

/** What a file's records go to, or come from. */
export type Collection = Model<Untyped, Untyped, Untyped> | Table<Untyped>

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
  '.xlsx': 'xlsx',
}

export function isGzipName(path: unknown): boolean {
  return typeof path === 'string' && /\.gz$/i.test(path)
}

/** In lower case, and without any `.gz` after it. */
export function extensionOf(path: unknown): string {
  return typeof path === 'string' ? extname(path.replace(/\.gz$/i, '')).toLowerCase() : ''
}

export function formatOfPath(path: unknown): FileFormat | undefined {
  return BY_EXTENSION[extensionOf(path)]
}

export function withoutUrl<T>(file: T | URL): T | string {
  return file instanceof URL ? fileURLToPath(file) : file
}
