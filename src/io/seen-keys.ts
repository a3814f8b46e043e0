import type { OpenDriver, SqliteDriver, SqliteStatement } from '../engine/sqlite/driver.js'

/** The keys of a file so far. They are in a temporary database, as a million would fill the memory. */
export class SeenKeys {
  readonly #database: SqliteDriver
  readonly #add: SqliteStatement
  readonly #lineOf: SqliteStatement

  constructor(open: OpenDriver) {
    this.#database = open('', {})
    for (const sql of ['create table seen (key text primary key, line) without rowid', 'begin'])
      this.#database.prepare(sql).run([])
    this.#add = this.#database.prepare('insert or ignore into seen values (?, ?)')
    this.#lineOf = this.#database.prepare('select line from seen where key = ?').pluck()
  }

  /** Returns whether the key is new. */
  add(key: string, line: number): boolean {
    return this.#add.run([key, line]).changes > 0
  }

  lineOf(key: string): number | undefined {
    return this.#lineOf.get([key]) as number | undefined
  }

  close(): void {
    this.#database.close()
  }
}
