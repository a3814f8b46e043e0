import type { Socket } from 'node:net'
import type { QueryResult } from 'kysely'
import type Pg from 'pg'
import QuickLRU from 'quick-lru'
import { parseIsoDate } from '../../values/dates.js'
import { type EngineOptions, narrowed, type Parameters } from '../engine.js'
import type { Wire } from '../server/driver.js'

/** The driver cannot forget a prepared statement, so a connection with this many is replaced. */
const MOST_PREPARED = 250

type Parser = (text: string) => unknown

const asText: Parser = (text) => text
const asInteger: Parser = (text) => (/^-?\d+$/.test(text) ? narrowed(BigInt(text)) : text)
const asUtcDate: Parser = (text) => parseIsoDate(text) ?? text

/** By type OID. The driver would give text for large integers, and dates in the local time zone. */
const PARSERS: Record<number, Parser> = { 20: asInteger, 1700: asInteger, 1082: asUtcDate, 1114: asUtcDate }

/** The other types that tables are read as. An application can replace the driver's parsers for its whole process. */
const OWN_PARSERS: Record<number, Parser> = {
  ...PARSERS,
  16: (text) => text === 't',
  17: (text) => Buffer.from(text.slice(2), 'hex'),
  21: Number,
  23: Number,
  700: Number,
  701: Number,
}

const ALL_AS_TEXT = { getTypeParser: () => asText }
const OWN_TYPES = { getTypeParser: (oid: number) => OWN_PARSERS[oid] ?? asText }

export class PostgresWire implements Wire {
  readonly #names = new Map<string, string>()
  /** A statement is prepared when it is met again, so that those used once take no place. */
  readonly #seen = new QuickLRU<string, true>({ maxSize: MOST_PREPARED })
  readonly #usersTypes: Pg.CustomTypesConfig

  constructor(
    readonly client: Pg.Client,
    readonly options: EngineOptions,
    readonly giveBack: (isReusable: boolean) => void,
  ) {
    this.#usersTypes = { getTypeParser: (oid: number) => PARSERS[oid] ?? client.getTypeParser(oid) }
    // A statement under way gets the error too. With no listener, it would end the process.
    client.on('error', () => {})
  }

  get socket(): Socket {
    return this.client.connection.stream as Socket
  }

  rows(sql: string, parameters: Parameters): Promise<unknown[][]> {
    return this.#execute(sql, parameters, ({ rows }) => rows)
  }

  column(sql: string, parameters: Parameters): Promise<unknown[]> {
    return this.#execute(sql, parameters, ({ rows }) => rows.map((row) => row[0]))
  }

  run(sql: string, parameters: Parameters): Promise<number> {
    return this.#execute(sql, parameters, ({ rowCount }) => rowCount ?? 0)
  }

  #execute<T>(text: string, parameters: Parameters, pick: (result: Pg.QueryArrayResult) => T): Promise<T> {
    const name = parameters.length > 0 ? this.#nameOf(text) : undefined
    const query: Pg.QueryArrayConfig = {
      text,
      name,
      values: parameters as unknown[],
      rowMode: 'array',
      types: ALL_AS_TEXT,
    }
    return new Promise((resolve, reject) => {
      this.client.query(query, (error, result) => {
        if (error) reject(error)
        // The server answers so, without an error, when an earlier statement spoilt the transaction.
        else if (text === 'commit' && result.command === 'ROLLBACK') reject(SPOILT)
        // Of several statements, the last one answers.
        else resolve(pick(Array.isArray(result) ? result.at(-1) : result))
      })
    })
  }

  async query(text: string, parameters: Parameters, isUsers: boolean): Promise<QueryResult<unknown>> {
    const values = parameters.map((value) => (value instanceof Date ? value.toISOString() : value))
    // The extended protocol takes one statement at a time, as the other engines do.
    const query = { text, values, types: isUsers ? this.#usersTypes : OWN_TYPES, queryMode: 'extended' }
    const { rows, rowCount, command } = await this.client.query(query)
    return /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command)
      ? { rows, numAffectedRows: BigInt(rowCount ?? 0) }
      : { rows }
  }

  async setUp(): Promise<[unknown, unknown]> {
    const { timeout, durability, readonly } = this.options
    const settings = {
      client_encoding: 'UTF8',
      timezone: 'UTC',
      datestyle: 'ISO',
      bytea_output: 'hex',
      extra_float_digits: '3',
      standard_conforming_strings: 'on',
      default_transaction_isolation: 'read committed',
      // Compiling a search of many tests takes far longer than running it.
      jit: 'off',
      // Zero would mean no limit.
      lock_timeout: String(Math.max(timeout, 1)),
      ...(readonly && { default_transaction_read_only: 'on' }),
    }
    // Any setting but "off" is durable, and a stricter one is the administrator's choice.
    const synchronous =
      durability === 'full' ? "replace(current_setting('synchronous_commit'), 'off', 'on')" : "'off'"
    const [[session, server] = []] = await this.rows(
      `select pg_backend_pid(), extract(epoch from pg_postmaster_start_time()),
        set_config('synchronous_commit', ${synchronous}, false),
        (select count(set_config(key, value, false)) from json_each_text($1))`,
      [JSON.stringify(settings)],
    )
    return [session, server]
  }

  release(isReusable: boolean): void {
    this.giveBack(isReusable && this.#names.size < MOST_PREPARED)
  }

  #nameOf(text: string): string | undefined {
    const known = this.#names.get(text)
    if (known || this.#names.size >= MOST_PREPARED) return known
    if (this.#seen.has(text)) this.#names.set(text, `dbix_nosql_${this.#names.size}`)
    else this.#seen.set(text, true)
    return this.#names.get(text)
  }
}

const SPOILT = Object.assign(new Error('The transaction had failed, and was rolled back'), {
  severity: 'ERROR',
})
