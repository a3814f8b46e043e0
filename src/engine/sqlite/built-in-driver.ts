import { existsSync } from 'node:fs'
import { isAbsolute } from 'node:path'
import { coded, withCode } from './built-in-errors.js'
import { type BuiltInDatabase, BuiltInStatement } from './built-in-statement.js'
import type { DriverOptions, OpenDriver, SqliteDriver, SqliteStatement } from './driver.js'

interface BuiltInModule {
  DatabaseSync: new (path: string, options: object) => BuiltInDatabase
  backup(database: BuiltInDatabase, path: string): Promise<unknown>
}

/** As better-sqlite3 has it, in KiB. */
const CACHE_SIZE = 16_000

/** `node:sqlite`, if the runtime has one with all that is needed. No bundler sees this way of loading it. */
export function builtInDriver(): OpenDriver | undefined {
  const sqlite = process.getBuiltinModule?.('node:sqlite') as BuiltInModule | undefined
  if (!sqlite) return undefined
  const probe = new sqlite.DatabaseSync(':memory:', {})
  try {
    if (probe.isTransaction === undefined || !probe.prepare('select 1').setReturnArrays) return undefined
  } finally {
    probe.close()
  }
  const opener =
    (isCutting: boolean): OpenDriver =>
    (source, options) =>
      new BuiltInDriver(sqlite, source, options, isCutting)
  return opener(cutsTextAtNul(opener(false)))
}

/** Node 22 and Deno read text only up to its first NUL. */
export function cutsTextAtNul(open: OpenDriver): boolean {
  const probe = open(':memory:', {})
  try {
    return probe.prepare('select ?').pluck().get(['a\0b']) !== 'a\0b'
  } finally {
    probe.close()
  }
}

class BuiltInDriver implements SqliteDriver {
  readonly handle: BuiltInDatabase
  readonly name: string

  constructor(
    readonly sqlite: BuiltInModule,
    source: string | Buffer,
    { readonly, fileMustExist, ...options }: DriverOptions,
    readonly isCutting: boolean,
  ) {
    if (typeof source !== 'string') throw new Error('node:sqlite can read this file only through a URI')
    if (fileMustExist && isAbsolute(source) && !existsSync(source)) throw new Error('there is no such file')
    this.name = source
    this.handle = withCode(
      () => new sqlite.DatabaseSync(source, readonly ? { ...options, readOnly: true } : options),
    )
    try {
      this.handle.exec(`pragma cache_size = -${CACHE_SIZE}`)
    } catch {
      // It reads the file. What is wrong with that shows again at the first statement.
    }
  }

  get open(): boolean {
    return this.handle.isOpen
  }

  get inTransaction(): boolean {
    return this.handle.isOpen && this.handle.isTransaction === true
  }

  prepare(sql: string): SqliteStatement {
    return new BuiltInStatement(this.handle, sql, this.isCutting)
  }

  unsafeMode(isOn: boolean): void {
    this.handle.enableDefensive?.(!isOn)
  }

  backup(path: string): Promise<unknown> {
    return this.sqlite.backup(this.handle, path).catch((error) => Promise.reject(coded(error)))
  }

  close(): void {
    if (this.open) this.handle.close()
  }
}
