import { type ErrorCode, messageOf, quote, StoreError } from '../../errors.js'

const MEANINGS: [driverCode: RegExp, code: ErrorCode, advice: string][] = [
  [/^SQLITE_(BUSY|LOCKED|PROTOCOL)/, 'BUSY', 'Try again, or raise the timeout option.'],
  [/^SQLITE_NOTADB/, 'CORRUPT', 'Check the path: the file is not a SQLite database, and was left as it is.'],
  [/^SQLITE_CORRUPT/, 'CORRUPT', 'Restore the file from a backup.'],
  [
    /^SQLITE_READONLY_(DIRECTORY|CANTINIT|CANTLOCK|RECOVERY|ROLLBACK)/,
    'READONLY',
    'SQLite must write beside the file first. Open it as a user who may write its folder, or copy it with its -wal file.',
  ],
  [
    /^SQLITE_READONLY/,
    'READONLY',
    'Connect without readonly, as a user who may write the file, its folder, and any -wal and -shm files.',
  ],
  [
    /^SQLITE_(CANTOPEN|PERM)/,
    'CONNECTION',
    'Check that the path names a file that you may open, and likewise any -wal and -shm files beside it.',
  ],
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
