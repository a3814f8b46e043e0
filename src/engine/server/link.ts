import type { QueryResult } from 'kysely'
import { Collision, messageOf, StoreError } from '../../errors.js'
import type { Parameters, Session } from '../engine.js'
import { type Driver, MEANINGS, type Wire } from './driver.js'

export function translateError(driver: Driver, cause: unknown, isConnecting = false): StoreError {
  if (cause instanceof StoreError) return cause
  const meaning = driver.meaningOf(cause) ?? MEANINGS.unreachable
  const [code, advice] = isConnecting && meaning[0] !== 'CONNECTION' ? MEANINGS.unreachable : meaning
  // Where a name has several addresses, Node gathers their errors under an empty message.
  const reason = messageOf(cause instanceof AggregateError ? cause.errors[0] : cause)
  const message = `${driver.address}: ${reason.replace(/\.$/, '')}. ${advice}`
  return code === 'CONFLICT' ? new Collision(message, cause) : new StoreError(code, message, { cause })
}

/** One connection to a server, with coded errors. */
export class Link implements Session {
  sessionId: string | undefined
  serverId: string | undefined
  /** The error that broke the connection, or that ended its transaction. */
  failure: StoreError | undefined
  #sent = 0
  /** When the statement under way was sent. */
  waitingSince: number | undefined

  constructor(
    readonly driver: Driver,
    readonly wire: Wire,
  ) {}

  get isBroken(): boolean {
    return this.failure?.code === 'CONNECTION'
  }

  /** Changes whenever the connection shows life, and is `undefined` when no answer is due. */
  get pulse(): string | undefined {
    const { bytesRead, writableLength } = this.wire.socket
    return this.waitingSince === undefined ? undefined : `${this.#sent} ${bytesRead} ${writableLength}`
  }

  /** Keeps a connection in an unknown state from being used again. */
  condemn(cause: unknown): void {
    this.failure = new StoreError('CONNECTION', `${this.driver.address}: the connection was given up.`, {
      cause,
    })
  }

  async setUp(): Promise<void> {
    ;[this.sessionId, this.serverId] = (await this.#await(this.wire.setUp())).map(String)
  }

  rows(sql: string, parameters: Parameters): Promise<unknown[][]> {
    return this.#refusal() ?? this.#await(this.wire.rows(sql, parameters))
  }

  column(sql: string, parameters: Parameters): Promise<unknown[]> {
    return this.#refusal() ?? this.#await(this.wire.column(sql, parameters))
  }

  run(sql: string, parameters: Parameters = []): Promise<number> {
    return this.#refusal() ?? this.#await(this.wire.run(sql, parameters))
  }

  query(sql: string, parameters: Parameters, isUsers = false): Promise<QueryResult<unknown>> {
    return this.#refusal() ?? this.#await(this.wire.query(sql, parameters, isUsers))
  }

  /** After a failure the server is outside the transaction, and would commit each statement. */
  #refusal(): Promise<never> | undefined {
    return this.failure && Promise.reject(this.failure)
  }

  async #await<T>(answer: Promise<T>): Promise<T> {
    this.#sent++
    this.waitingSince = performance.now()
    try {
      return await answer
    } catch (cause) {
      const error = translateError(this.driver, cause)
      if (error instanceof Collision || error.code === 'CONNECTION') this.failure = error
      throw error
    } finally {
      this.waitingSince = undefined
    }
  }
}
