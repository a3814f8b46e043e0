import type { QueryResult } from 'kysely'
import type { MaybePromise, Parameters, Session } from '../engine/engine.js'
import { StoreError } from '../errors.js'
import type { Database } from './database.js'
import type { Target } from './pending-writes.js'
import { finishedError, type Transaction, type Work } from './transaction.js'

export type Reader<T> = (session: Session, transaction?: Transaction) => MaybePromise<T>

/** Where a call runs: in the transaction that it was made on or made from, or else by itself. */
export class Scope {
  constructor(
    readonly database: Database,
    readonly bound?: Transaction,
  ) {}

  /** The transaction that a call made now would join. */
  current(): Transaction | undefined {
    let ambient = this.database.ambient.current
    while (ambient && !ambient.isOpen) ambient = ambient.parent
    if (!this.bound) return ambient
    if (ambient?.isWithin(this.bound)) return ambient
    if (!this.bound.isOpen) throw finishedError()
    return this.bound
  }

  /** Reads, after the writes to `target` that were called earlier. */
  async read<T>(target: Target | undefined, reader: Reader<T>): Promise<T> {
    const joined = this.current()
    if (joined) return joined.nest((level) => reader(level.session, level))
    const { database } = this
    database.enter()
    try {
      const earlier = target && database.pendingWrites.touching(target)
      if (earlier) await earlier
      return await reader(database.engine.session)
    } finally {
      database.leave()
    }
  }

  /** Writes, all or nothing. `work` holds the transaction's turn, and runs none of the user's calls. */
  async write<T>(target: Target, work: Work<T>): Promise<T> {
    const joined = this.joinForWriting()
    if (joined) return joined.nest(work)
    const { database } = this
    const write = this.#alone(async () => (await database.begin()).complete(work))
    database.pendingWrites.add(target, write)
    return write
  }

  /** Runs a callback whose own calls on the store join its transaction. */
  async transaction<T>(callback: (scope: Scope) => MaybePromise<T>): Promise<T> {
    const { database } = this
    const run = (level: Transaction): Promise<T> =>
      database.ambient.complete(level, () => callback(new Scope(database, level)))
    const joined = this.#join()
    return joined ? run(await joined.savepoint()) : this.#alone(async () => run(await database.begin()))
  }

  /** Runs a user's statement, which may read or write. */
  async query(sql: string, parameters: Parameters): Promise<QueryResult<unknown>> {
    const joined = this.#join()
    if (joined) return joined.nest(({ session }) => session.query(sql, parameters))
    return this.#alone(async () => this.database.engine.session.query(sql, parameters))
  }

  async begin(): Promise<Transaction> {
    return this.#join()?.begin() ?? this.#alone(() => this.database.begin())
  }

  joinForWriting(): Transaction | undefined {
    const joined = this.#join()
    if (!joined) this.database.checkOpen()
    this.database.checkWritable()
    return joined
  }

  #join(): Transaction | undefined {
    const joined = this.current()
    for (let level = this.database.ambient.current; level && !level.isOpen; level = level.parent) {
      // A call on another transaction's own handle is meant for that one.
      if (!level.isRolledBack || (this.bound && !level.isWithin(this.bound))) continue
      throw new StoreError(
        'CLOSED',
        'This write was started inside a transaction that has since rolled back. Start it from outside.',
      )
    }
    return joined
  }

  async #alone<T>(call: () => Promise<T>): Promise<T> {
    this.database.enter()
    try {
      return await call()
    } finally {
      this.database.leave()
    }
  }
}
