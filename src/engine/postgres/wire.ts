import { createHash, randomInt } from 'node:crypto'
import type { Socket } from 'node:net'
import { types as is } from 'node:util'
import type Pg from 'pg'
import QuickLRU from 'quick-lru'
import { StoreError } from '../../errors.js'
import type { EngineOptions } from '../engine.js'
import type { SessionFacts, Statements, Wire } from '../server/driver.js'
import type { Outcome, Parameters } from '../session.js'
import { ALL_AS_TEXT, OWN_TYPES, usersTypes } from './decoding.js'
import { DRIVER_TIMEOUT } from './errors.js'
import { type Answer, Pipeline, type PipelinedStatement } from './pipeline.js'
import { settingsSql } from './settings.js'

/** A connection with this many prepared statements is replaced, which forgets them all. */
const MOST_PREPARED = 250
/** Behind a pooler, each transaction shares an advisory lock of this class, by which the watchdog finds it. */
export const TRACER_CLASS = 0x64626978
/** A statement that cannot run in a transaction, and a procedure that would end it. */
const NEEDS_NO_TRANSACTION = ['25001', '2D000']

/**
 * Behind a pooler, each transaction may get another of the server's sessions, which other applications
 * use too. So there nothing is prepared, and every statement runs in a transaction that has our settings.
 */
export class PostgresWire implements Wire {
  isUntraceable = false
  /** The statements that the server has prepared, with their names. */
  readonly #prepared = new Map<string, string>()
  /** A statement is prepared when it is met again, so that those used once take no place. */
  readonly #seen = new QuickLRU<string, true>({ maxSize: MOST_PREPARED })
  readonly #usersTypes: Pg.CustomTypesConfig
  /** Behind a pooler: how to begin a transaction, and to give it our settings. */
  #opening: [begin: string, settings: string] | undefined
  #isInTransaction = false
  /** Whether a statement finds the store's schema without our settings. */
  #hasOwnSchema = true
  /** Why the connection ended while no statement was under way. The driver would not say. */
  #ending: unknown

  constructor(
    readonly client: Pg.Client,
    readonly options: EngineOptions,
    readonly schema: string | undefined,
    readonly giveBack: (isReusable: boolean) => void,
  ) {
    this.#usersTypes = usersTypes(client)
    // A statement under way gets the error too. With no listener, it would end the process.
    client.on('error', (error) => {
      this.#ending ??= error
    })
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

  runTogether(statements: Statements): Promise<unknown[][]> {
    const all = statements.map(([text, values]) => this.#statement(text, values))
    if (this.#opening && all[0]?.text === 'begin') {
      all.splice(0, 1, ...this.#opening.map((text) => ({ text })))
      this.#isInTransaction = true
    }
    if (all.at(-1)?.text === 'commit') this.#isInTransaction = false
    return this.#pipeline(all, -1, ({ rows }) => rows)
  }

  async query(text: string, parameters: Parameters, isUsers: boolean): Promise<Outcome> {
    if (this.#ending) throw this.#ending
    const values = parameters.map((value) => (is.isDate(value) ? value.toISOString() : value))
    // The extended protocol takes one statement at a time, as the other engines do.
    const query = { text, values, types: isUsers ? this.#usersTypes : OWN_TYPES, queryMode: 'extended' }
    const send = (): Promise<Pg.QueryResult> => this.client.query(query)
    const wrapped = async (opening: string[]): Promise<Pg.QueryResult> => {
      await this.client.query(opening.join('; '))
      const result = await send()
      await this.client.query('commit')
      return result
    }
    const unwrapped = (): Promise<Pg.QueryResult> => {
      if (this.#hasOwnSchema) return send()
      const message =
        "This statement cannot run in a transaction, so behind a pooler it would miss the URL's schema. Connect directly for it."
      throw new StoreError('UNSUPPORTED', message)
    }
    const opening = this.#isInTransaction ? undefined : this.#opening
    const { rows, rowCount, command, fields } = await (opening
      ? this.#unlessRefused(wrapped(opening), unwrapped)
      : send())
    return {
      rows,
      origins: () =>
        fields.map(({ name, tableID, columnID }) => ({ name, table: tableID, column: columnID })),
      ...(/^(INSERT|UPDATE|DELETE|MERGE)$/.test(command) && { numAffectedRows: BigInt(rowCount ?? 0) }),
    }
  }

  /** A pooler tells its client a process id of its own making, where the server tells its real one. */
  async setUp(): Promise<SessionFacts> {
    const { options, schema } = this
    const toldId = Number((this.client as { processID?: number }).processID) || 0
    const isDirect = `pg_backend_pid() = ${toldId}`
    const [[pid, serverId, readonly, usualSchema] = []] = await this.rows(
      `select pg_backend_pid(), extract(epoch from pg_postmaster_start_time()), current_setting('transaction_read_only'),
        current_schema(),
        case when ${isDirect} then concat(${settingsSql(options, schema, false)}) end`,
      [],
    )
    const facts = { serverId: String(serverId), refusesWrites: readonly === 'on' }
    if (Number(pid) === toldId) return { ...facts, sessionId: String(pid) }
    this.#hasOwnSchema = schema === undefined || schema === usualSchema
    const tracer = randomInt(2 ** 31)
    this.#opening = [
      `begin isolation level read committed${options.readonly ? ' read only' : ''}`,
      `select ${settingsSql(options, schema, true)}, pg_advisory_xact_lock_shared(${TRACER_CLASS}, ${tracer})`,
    ]
    return { ...facts, sessionId: `tracer ${tracer}` }
  }

  release(isReusable: boolean): void {
    this.giveBack(isReusable && this.#prepared.size < MOST_PREPARED)
  }

  #execute<T>(text: string, values: Parameters, pick: (answer: Answer) => T): Promise<T> {
    if (!this.#opening) return this.#send(text, values, pick)
    const [begin, settings] = this.#opening
    const opening = /^begin\b[^;]*/.exec(text)?.[0]
    if (opening) {
      this.#isInTransaction = true
      return this.#send(
        `${opening === 'begin' ? begin : opening}; ${settings}${text.slice(opening.length)}`,
        values,
        pick,
      )
    }
    const isEnd = text === 'commit' || text === 'rollback'
    if (isEnd) this.#isInTransaction = false
    const send = (): Promise<T> => this.#send(text, values, pick)
    if (isEnd || this.#isInTransaction) return send()
    const wrapped = [{ text: begin }, { text: settings }, { text, values }, { text: 'commit' }]
    return this.#unlessRefused(this.#pipeline(wrapped, -2, pick), send)
  }

  /** Ends the transaction around a statement that failed, and runs it unwrapped if the transaction was the cause. */
  async #unlessRefused<T>(wrapped: Promise<T>, unwrapped: () => Promise<T>): Promise<T> {
    try {
      return await wrapped
    } catch (error) {
      const { code = '', message } = error as Pg.DatabaseError
      if (message !== DRIVER_TIMEOUT) await this.client.query('rollback').catch(() => this.socket.destroy())
      if (!NEEDS_NO_TRANSACTION.includes(code) || this.options.readonly) throw error
    }
    this.isUntraceable = true
    try {
      return await unwrapped()
    } finally {
      this.isUntraceable = false
    }
  }

  /** A text without parameters may hold several statements. Only one that reads a table is worth preparing. */
  #send<T>(text: string, values: Parameters, pick: (answer: Answer) => T): Promise<T> {
    if (values.length > 0 || (/^select .* from ["(]/s.test(text) && !text.includes(';')))
      return this.#pipeline([this.#statement(text, values)], 0, pick)
    const query: Pg.QueryArrayConfig = { text, rowMode: 'array', types: ALL_AS_TEXT }
    return new Promise((resolve, reject) => {
      this.client.query(query, (error, result) => {
        if (error) reject(this.#ending ?? error)
        // The server answers so, without an error, when an earlier statement spoilt the transaction.
        else if (text === 'commit' && result.command === 'ROLLBACK') reject(SPOILT)
        // Of several statements, the last one answers.
        else resolve(pick(Array.isArray(result) ? result.at(-1) : result))
      })
    })
  }

  #pipeline<T>(
    statements: readonly PipelinedStatement[],
    at: number,
    pick: (answer: Answer) => T,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const done = (error: unknown, answers?: Answer[]): void => {
        if (error) {
          reject(this.#ending ?? error)
          return
        }
        for (const { text, name, isPrepared } of statements)
          if (name && !isPrepared) this.#prepared.set(text, name)
        resolve(pick(answers?.at(at) as Answer))
      }
      this.client.query(new Pipeline(statements, done))
    })
  }

  /** A name follows from the text, so that it can never stand for another statement. */
  #statement(text: string, values: Parameters): PipelinedStatement {
    const name = this.#prepared.get(text)
    if (name) return { text, values, name, isPrepared: true }
    // A commit costs nothing to parse.
    if (this.#opening || text === 'commit' || this.#prepared.size >= MOST_PREPARED) return { text, values }
    if (this.#seen.has(text))
      return {
        text,
        values,
        name: `dbix_nosql_${createHash('sha256').update(text).digest('base64url').slice(0, 16)}`,
      }
    this.#seen.set(text, true)
    return { text, values }
  }
}

const SPOILT = Object.assign(new Error('The transaction had failed, and was rolled back'), {
  severity: 'ERROR',
})
