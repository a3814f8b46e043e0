import { type ErrorCode, messageOf, quote, StoreError } from '../../errors.js'

const MEANINGS: [driverCode: RegExp, code: ErrorCode, advice: string][] = [
  [/^SQLITE_(BUSY|LOCKED|PROTOCOL)/, 'BUSY', 'Try again, or raise the timeout option.'],
  [/^SQLITE_NOTADB/, 'CORRUPT', 'Check the path: the file is not a SQLite database, and was left as it is.'],
  [/^SQLITE_CORRUPT/, 'CORRUPT', 'Restore the file from a backup.'],
  [/^SQLITE_READONLY/, 'READONLY', 'Connect without readonly, to a file and folder that you may write.'],
  [/^SQLITE_(CANTOPEN|PERM)/, 'CONNECTION', 'Check that the path names a file that you may open.'],
  [/^SQLITE_(FULL|IOERR|NOMEM)/, 'IO', 'Check the disk and its free space, then try again.'],
  [/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY)/, 'UNIQUE', 'Use another value, or replace the existing row.'],
  [/^SQLITE_TOOBIG/, 'LIMIT', 'Store less in one value.'],
]

export function translateError(cause: unknown, path: string): StoreError {
  if (cause instanceof StoreError) return cause
  const driverCode = String((cause as { code?: unknown }).code)
  const [, code = 'SQL', advice = 'Check the statement.'] =
    MEANINGS.find(([test]) => test.test(driverCode)) ?? []
  return new StoreError(code, `SQLite, on ${quote(path)}: ${messageOf(cause)}. ${advice}`, { cause })
}
