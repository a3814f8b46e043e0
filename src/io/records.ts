import type { ColumnType } from '../engine/tables.js'

/** One record of a file. */
export interface FileRecord {
  readonly line: number
  readonly value: unknown
  /** The cell of the key's column, as it was written. */
  readonly keyText?: string | undefined
}

/** A file's records, a batch at a time, and its columns if it has a header. */
export interface Records {
  readonly columns?: readonly { name: string; type: ColumnType }[]
  readonly batches: AsyncIterable<FileRecord[]>
  /** How many there are, if that is known beforehand. */
  readonly count?: number
}
