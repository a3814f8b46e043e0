import type { ColumnType } from '../tables.js'

// A server has fewer types than a table has, so each column that the store makes carries its type in a comment.

const MARK = 'dbix-nosql:'

export function markOf(type: ColumnType): string {
  return MARK + type
}

/** For another program's column, by the name of the server's type. What is not listed is read as text. */
const NATIVE: [name: RegExp, type: ColumnType][] = [
  [/^(bool|tinyint\(1\))/, 'boolean'],
  [/^(tiny|small|medium|big)?int(eger)?\b(?!.*\[)/, 'integer'],
  [/^(real|double|float|numeric|decimal)(?!.*\[)/, 'real'],
  [/^(timestamp|datetime)(?!.*\[)/, 'datetime'],
  [/^date$/, 'date'],
  [/^jsonb?$/, 'json'],
  [/^bytea$|blob$|^(var)?binary/, 'bytes'],
]

export function typeOfColumn(comment: unknown, native: string): { type: ColumnType; isFixed: boolean } {
  const isOurs = typeof comment === 'string' && comment.startsWith(MARK)
  if (isOurs) return { type: comment.slice(MARK.length) as ColumnType, isFixed: false }
  return { type: NATIVE.find(([name]) => name.test(native))?.[1] ?? 'text', isFixed: true }
}
