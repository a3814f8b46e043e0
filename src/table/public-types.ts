// Apart from the code that uses them, so that users' compilers need no `@types/node` for its Buffers.

/** Which kinds of column come back as they are stored. */
export type RawKind = 'json' | 'dates' | 'booleans'

export interface TableOptions {
  /** Give each row a `rowid`, and have writes return theirs. */
  rowids?: boolean
  /** The kinds of column that come back as they are stored. */
  raw?: readonly RawKind[]
}

export interface Inserted {
  count: number
  /** With the `rowids` option: each row's number, in order. */
  rowids?: number[]
}

export interface ExecuteOptions {
  /** Gives a table's JSON, dates, booleans and mixed values as its own calls do, rather than as stored. */
  decode?: boolean | undefined
}
