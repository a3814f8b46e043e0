import type { ColumnType } from './tables.js'

// The names that DumpTruck and DBTruck3 give to types, in SQLite's columns and in their variables.

/** The Python tools decode by the first word, and SQLite takes its affinity from the last. */
export const DECLARED: Record<ColumnType, string> = {
  integer: 'integer',
  real: 'real',
  text: 'text',
  boolean: 'boolean integer',
  date: 'date text',
  datetime: 'datetime text',
  time: 'time text',
  json: 'json text',
  set: 'jsonset text',
  bytes: 'bytes blob',
  mixed: '',
  empty: 'unset blob',
}

/** The first words that the three tools use, and then SQLite's own rules for affinity. */
const PATTERNS: [declared: RegExp, type: ColumnType][] = [
  [/^bool(ean)?\b/i, 'boolean'],
  [/^date\b/i, 'date'],
  [/^(datetime|timestamp)\b/i, 'datetime'],
  [/^time\b/i, 'time'],
  [/^json(tuple)?\b/i, 'json'],
  [/^jsonset\b/i, 'set'],
  [/^(bytes|bytearray|pickle)\b/i, 'bytes'],
  [/^unset\b/i, 'empty'],
  [/int/i, 'integer'],
  [/char|clob|text/i, 'text'],
  [/blob|^$|^any$/i, 'mixed'],
]

export function typeDeclaredAs(declared: string): ColumnType {
  return PATTERNS.find(([pattern]) => pattern.test(declared))?.[1] ?? 'real'
}
