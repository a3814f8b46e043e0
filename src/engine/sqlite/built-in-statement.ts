import { randomBytes } from 'node:crypto'
import { types as is } from 'node:util'
import { describe, messageOf } from '../../errors.js'
import { type PlainObject, setOwn } from '../../values/objects.js'
import type { Origin, Parameters } from '../session.js'
import { tokensOf } from '../sql-tokens.js'
import { withCode } from './built-in-errors.js'
import { sqliteDialect } from './dialect.js'
import type { SqliteStatement } from './driver.js'

/** The parts of `node:sqlite` that are used. */
export interface BuiltInDatabase {
  readonly isOpen: boolean
  readonly isTransaction: boolean | undefined
  prepare(sql: string): Prepared
  exec(sql: string): void
  enableDefensive?(isOn: boolean): void
  close(): void
}

interface Prepared {
  /** As much of the text as its first statement. */
  readonly sourceSQL: string
  columns(): Origin[]
  setReturnArrays(isOn: boolean): void
  setReadBigInts(isOn: boolean): void
  all(...parameters: Parameters): unknown[][]
  run(...parameters: Parameters): { changes: bigint; lastInsertRowid: bigint }
}

/** Leads the bytes of a text that has a NUL, where the driver would cut it. */
const TEXT_MARK = randomBytes(16)

/** A statement of `node:sqlite` that behaves as one of better-sqlite3. */
export class BuiltInStatement implements SqliteStatement {
  #prepared: Prepared
  #form: 'object' | 'array' | 'cell' = 'object'
  #hasBigInts = false
  #tokens: string[] | undefined
  #placeholders: number | undefined

  constructor(
    readonly database: BuiltInDatabase,
    readonly sql: string,
    readonly isCutting: boolean,
  ) {
    if (!this.#hasStatement(sql)) throw new RangeError('The SQL holds no statement')
    this.#prepared = this.#prepare(sql)
    // The driver would pass over the rest in silence.
    if (sql.includes(';') && this.#hasStatement(sql.slice(this.#prepared.sourceSQL.length)))
      throw new RangeError('The SQL holds more than one statement')
  }

  get reader(): boolean {
    return this.#prepared.columns().length > 0
  }

  /** The driver cannot tell. Only a statement that starts with `with` needs more than its first word. */
  get readonly(): boolean {
    const words = this.#words
    if (words[0] !== 'with') return ['select', 'values', 'explain'].includes(words[0] as string)
    return !words.some(
      (word, at) =>
        ['insert', 'update', 'delete'].includes(word) || (word === 'replace' && words[at + 1] === 'into'),
    )
  }

  columns(): Origin[] {
    return this.#prepared.columns()
  }

  raw(): this {
    this.#form = 'array'
    return this
  }

  pluck(): this {
    this.#form = 'cell'
    return this
  }

  safeIntegers(): this {
    this.#hasBigInts = true
    return this
  }

  all(parameters: Parameters): unknown[] {
    this.#checkBindable(parameters)
    if (this.#form === 'object') return withCode(() => this.#objects(parameters))
    const rows = withCode(() => this.#arrays(this.#prepared, parameters))
    return this.#form === 'cell' ? rows.map(([cell]) => cell) : rows
  }

  get(parameters: Parameters): unknown {
    return this.all(parameters)[0]
  }

  run(parameters: Parameters): { changes: number; lastInsertRowid: bigint } {
    this.#checkBindable(parameters)
    this.#prepared.setReadBigInts(true)
    const { changes, lastInsertRowid } = withCode(() => this.#prepared.run(...parameters))
    return { changes: Number(changes), lastInsertRowid }
  }

  /** Only tables and users' SQL are read so, and only they can hold a NUL or meet columns that have changed. */
  #objects(parameters: Parameters): PlainObject[] {
    if (this.isCutting) {
      // Deno also keeps the columns that a statement had when it was prepared. This reads the schema as it is now.
      this.#prepare('select 1 from sqlite_master limit 0').all()
      this.#prepared = this.#prepare(this.sql)
    }
    const isWrapped = this.isCutting && this.readonly && this.#words[0] !== 'explain'
    const rows = this.#arrays(isWrapped ? this.#prepare(this.#withTextsWhole()) : this.#prepared, parameters)
    const names = this.#prepared.columns().map(({ name }) => name)
    return rows.map((row) => {
      const object: PlainObject = {}
      for (const [at, name] of names.entries()) setOwn(object, name, row[at])
      return object
    })
  }

  /** A plain select of a subquery keeps its order. */
  #withTextsWhole(): string {
    const names = this.#prepared.columns().map((_, at) => `c${at}`)
    const marked = (name: string): string =>
      `iif(typeof(${name}) = 'text' and instr(${name}, char(0)), cast(x'${TEXT_MARK.toString('hex')}' || ${name} as blob), ${name})`
    const last = [...tokensOf(this.sql, sqliteDialect.lexicalRules)].findLast(({ text }) => text !== ';')
    const query = this.sql.slice(0, last && last.from + last.text.length)
    return `with __NoSQL_Rows__ (${names}) as materialized (${query}) select ${names.map(marked)} from __NoSQL_Rows__`
  }

  #arrays(prepared: Prepared, parameters: Parameters, hasBigInts = this.#hasBigInts): unknown[][] {
    let rows: unknown[][]
    try {
      prepared.setReadBigInts(hasBigInts)
      rows = prepared.all(...parameters)
    } catch (error) {
      if (hasBigInts || !/too large to be represented/.test(messageOf(error))) throw error
      return this.#arrays(prepared, parameters, true).map((row) =>
        row.map((cell) => (typeof cell === 'bigint' ? Number(cell) : cell)),
      )
    }
    for (const row of rows)
      for (let at = 0; at < row.length; at++)
        if (typeof row[at] === 'object' && row[at] !== null) row[at] = fromBytes(row[at] as Uint8Array)
    return rows
  }

  /** The driver would bind nulls for too few, and for a first object, which it takes for named parameters. */
  #checkBindable(parameters: Parameters): void {
    // One that has a name can never be given.
    this.#placeholders ??= this.#words.some((word) => /^[:@$]/.test(word))
      ? Infinity
      : this.#words.filter((word) => word === '?').length
    if (parameters.length < this.#placeholders) throw new RangeError('The SQL was given too few parameters')
    for (const value of parameters) {
      if (typeof value === 'object' ? value === null || is.isUint8Array(value) : typeof value !== 'boolean')
        continue
      throw new TypeError(`SQLite takes only numbers, text, bytes and null, not ${describe(value)}`)
    }
  }

  #prepare(sql: string): Prepared {
    const prepared = withCode(() => this.database.prepare(sql))
    prepared.setReturnArrays(true)
    return prepared
  }

  get #words(): string[] {
    this.#tokens ??= Array.from(tokensOf(this.sql, sqliteDialect.lexicalRules), ({ text }) =>
      text.toLowerCase(),
    )
    return this.#tokens
  }

  #hasStatement(sql: string): boolean {
    for (const { text } of tokensOf(sql, sqliteDialect.lexicalRules)) if (text !== ';') return true
    return false
  }
}

function fromBytes({ buffer, byteOffset, length }: Uint8Array): Buffer | string {
  const bytes = Buffer.from(buffer, byteOffset, length)
  return TEXT_MARK.equals(bytes.subarray(0, TEXT_MARK.length))
    ? bytes.toString('utf8', TEXT_MARK.length)
    : bytes
}
