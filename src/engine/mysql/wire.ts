import type { Socket } from 'node:net'
import { types as is } from 'node:util'
import type Mysql from 'mysql2'
import { StoreError } from '../../errors.js'
import type { PlainObject } from '../../values/objects.js'
import type { EngineOptions } from '../engine.js'
import type { SessionFacts, Statements, Wire } from '../server/driver.js'
import type { Outcome } from '../session.js'
import { narrowed, type Parameters } from '../session.js'
import { type Decoding, overridesFor, WITH_EXACT_DOUBLES } from './decoding.js'
import { withInterruptionInDoubt, withLostSavepointAsDeadlock } from './errors.js'

type Result = [rows: unknown[] | Mysql.ResultSetHeader, fields: Mysql.FieldPacket[] | undefined]

/** A longer statement holds a list of values, and is not worth the server's memory. */
const LONGEST_KEPT_STATEMENT = 20_000
/** The column types BIGINT and DECIMAL, which the driver gives as text where a number might not hold them. */
const EXACT_NUMBER_TYPES = [8, 246]
/** The server sorts text by this many bytes at most. Its sort buffer must hold 15 rows of them. */
const SORTED_BYTES = 65_536

/** Has a row on a Galera node. */
export const CLUSTER_SQL = "show variables where variable_name = 'wsrep_on' and value = 'ON'"

export class MysqlWire implements Wire {
  #largestPacket = Infinity
  #isClustered = false
  #joinsStatements = false
  readonly #overrides: Decoding | undefined

  constructor(
    readonly connection: Mysql.Connection,
    readonly options: EngineOptions,
    readonly release: (isReusable: boolean) => void,
  ) {
    this.#overrides = overridesFor(connection.config)
    // A statement under way gets the error too. With no listener, it would end the process.
    connection.on('error', () => {})
  }

  get socket(): Socket {
    return socketOf(this.connection)
  }

  rows(sql: string, parameters: Parameters): Promise<unknown[][]> {
    return this.#send(sql, parameters, { rowsAsArray: true, ...this.#forCells(parameters) }, asRows)
  }

  column(sql: string, parameters: Parameters): Promise<unknown[]> {
    return this.#send(sql, parameters, this.#overrides, asColumn)
  }

  run(sql: string, parameters: Parameters = []): Promise<number> {
    return this.#send(sql, parameters, this.#overrides, (result) =>
      Array.isArray(result) ? 0 : result.affectedRows,
    )
  }

  /** As one compound statement, which MySQL lacks. A cluster's aborts are known only for plain ones. */
  runTogether(statements: Statements): Promise<unknown[][]> | undefined {
    if (!this.#joinsStatements) return undefined
    const compound = `begin not atomic ${statements.map(([sql]) => sql).join('; ')}; end`
    const values = statements.flatMap(([, parameters]) => parameters)
    // A select in it gives a list of results, with its rows first.
    const rowsOf = (results: Result[0]): unknown[][] =>
      Array.isArray(results) ? asRows(results[0] as unknown[]) : []
    const decoding =
      statements.at(-1)?.[0] === 'commit' ? this.#overrides : { ...this.#overrides, rowsAsArray: true }
    return this.#send(compound, values, decoding, rowsOf).catch((error) =>
      Promise.reject(withInterruptionInDoubt(error)),
    )
  }

  async query(sql: string, parameters: Parameters, isUsers: boolean): Promise<Outcome> {
    const values = parameters.map((value) =>
      is.isUint8Array(value) ? Buffer.from(value.buffer, value.byteOffset, value.length) : value,
    )
    const [result, fields = []] = await this.#send(
      sql,
      values,
      {
        rowsAsArray: false,
        ...(!isUsers && this.#forCells(values)),
      },
      (...whole) => whole,
    )
    if (!Array.isArray(result)) {
      // The other engines count a row that an update left as it was.
      const matched = /^Rows matched: (\d+)/.exec(result.info)?.[1] ?? result.affectedRows
      return { rows: [], numAffectedRows: BigInt(matched), insertId: BigInt(result.insertId) }
    }
    for (const { name } of fields.filter((field) => EXACT_NUMBER_TYPES.includes(field?.columnType ?? 0))) {
      for (const row of result as PlainObject[]) {
        const cell = row[name]
        if (typeof cell === 'string' && /^-?\d+$/.test(cell)) row[name] = narrowed(BigInt(cell))
      }
    }
    return {
      rows: result,
      origins: () =>
        fields.map((field) => ({ name: field?.name, table: field?.orgTable, column: field?.orgName })),
    }
  }

  async setUp(): Promise<SessionFacts> {
    const { timeout, readonly } = this.options
    const seconds = lockSeconds(timeout)
    // First, as the server's own mode could change how the rest is read.
    await this.run(
      `set names utf8mb4, sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION', time_zone = '+00:00',
        autocommit = 1, completion_type = 0, sql_safe_updates = 0, sql_auto_is_null = 0, unique_checks = 1,
        sql_select_limit = 18446744073709551615, innodb_lock_wait_timeout = ${seconds},
        lock_wait_timeout = ${seconds}, max_sort_length = ${SORTED_BYTES},
        sort_buffer_size = greatest(@@sort_buffer_size, ${256 * SORTED_BYTES})`,
    )
    await this.run(`set session transaction isolation level read committed${readonly ? ', read only' : ''}`)
    const rows = await this.rows(
      "select connection_id(), concat(@@hostname, ':', @@port), @@max_allowed_packet, version(), @@read_only",
      [],
    )
    const [session, server, largestPacket, version, isReadOnly] = rows[0] as unknown[]
    this.#largestPacket = Number(largestPacket)
    if (/mariadb/i.test(String(version))) await this.#setUpMariadb()
    return {
      sessionId: String(session),
      serverId: String(server),
      refusesWrites: !/^(0|OFF)$/.test(String(isReadOnly)),
    }
  }

  async #setUpMariadb(): Promise<void> {
    // Each of these two would make a temporary table where the B-tree alone is quicker.
    await this.run("set optimizer_switch = 'subquery_cache=off', in_predicate_conversion_threshold = 0")
    this.#isClustered = (await this.rows(CLUSTER_SQL, [])).length > 0
    // A compound statement can run out of time after the commit in it has taken effect.
    const [limit] = await this.column('select @@max_statement_time', [])
    this.#joinsStatements = !this.#isClustered && Number(limit) === 0
    // Each statement then waits for what other nodes have already committed.
    if (this.#isClustered) await this.run('set wsrep_sync_wait = 15')
  }

  #forCells(parameters: Parameters): Decoding | undefined {
    return parameters.length === 0 ? WITH_EXACT_DOUBLES : this.#overrides
  }

  /** The driver copies options slowly: to pass any adds a sixth to a get. */
  #send<T>(
    sql: string,
    values: Parameters,
    decoding: Decoding | undefined,
    pick: (...result: Result) => T,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#checkSize(sql, values)
      const query = (decoding ? { sql, ...decoding } : sql) as string
      const done = (error: unknown, rows: unknown, fields: Result[1]): void => {
        if (values.length > 0 && sql.length > LONGEST_KEPT_STATEMENT && !error)
          this.connection.unprepare(query)
        if (error) reject(this.#isClustered ? withLostSavepointAsDeadlock(error) : error)
        else resolve(pick(rows as Result[0], fields))
      }
      if (values.length > 0) this.connection.execute(query, values as never, done)
      else this.connection.query(query, done)
    })
  }

  /** The server would drop the connection, and the transaction with it. */
  #checkSize(sql: string, values: Parameters): void {
    if (
      3 * sizeOf(sql, values, lengthOf) < this.#largestPacket ||
      sizeOf(sql, values, Buffer.byteLength) < this.#largestPacket
    )
      return
    throw new StoreError(
      'LIMIT',
      `The statement is over the server's max_allowed_packet of ${this.#largestPacket} bytes. Raise that, or send less.`,
    )
  }
}

export function lockSeconds(timeout: number): number {
  return Math.min(Math.ceil(timeout / 1000), 31_536_000)
}

export function socketOf(connection: object): Socket {
  return (connection as { stream: Socket }).stream
}

function asRows(result: Result[0]): unknown[][] {
  const rows = result as unknown[][]
  for (const row of rows) for (let at = 0; at < row.length; at++) row[at] = textOf(row[at])
  return rows
}

function asColumn(rows: Result[0], fields: Result[1]): unknown[] {
  const name = fields?.[0]?.name as string
  return (rows as PlainObject[]).map((row) => textOf(Array.isArray(row) ? row[0] : row[name]))
}

/** Keys and sort keys are in binary columns. */
const textOf = (cell: unknown): unknown => (Buffer.isBuffer(cell) ? cell.toString() : cell)

const lengthOf = ({ length }: string | Buffer): number => length

function sizeOf(sql: string, values: Parameters, measure: (data: string | Buffer) => number): number {
  let size = measure(sql) + 12 * values.length
  for (const value of values) if (typeof value === 'string' || Buffer.isBuffer(value)) size += measure(value)
  return size
}
