/** SQLite's result codes that have a meaning for the store. An extended one has its primary one as its low byte. */
const CODES: Record<number, string> = {
  3: 'PERM',
  5: 'BUSY',
  6: 'LOCKED',
  7: 'NOMEM',
  8: 'READONLY',
  10: 'IOERR',
  11: 'CORRUPT',
  13: 'FULL',
  14: 'CANTOPEN',
  15: 'PROTOCOL',
  18: 'TOOBIG',
  26: 'NOTADB',
  264: 'READONLY_RECOVERY',
  520: 'READONLY_CANTLOCK',
  776: 'READONLY_ROLLBACK',
  1288: 'READONLY_CANTINIT',
  1544: 'READONLY_DIRECTORY',
  1555: 'CONSTRAINT_PRIMARYKEY',
  2067: 'CONSTRAINT_UNIQUE',
}

/** Gives a failure of `node:sqlite` the `code` that better-sqlite3 would. */
export function coded(error: unknown): unknown {
  const { errcode = 0 } = error as { errcode?: number }
  const name = CODES[errcode] ?? CODES[errcode & 0xff]
  return name ? Object.defineProperty(error, 'code', { value: `SQLITE_${name}`, enumerable: true }) : error
}

export function withCode<T>(work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw coded(error)
  }
}
