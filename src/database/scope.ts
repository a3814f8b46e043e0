import type { QueryResult } from 'kysely'
import type { BeginOptions, MaybePromise, Parameters, Session } from '../engine/engine.js'
import { retrying } from '../engine/retry.js'
import { busy } from '../engine/turns.js'
import { Collision, StoreError } from '../errors.js'
import type { Database } from './database.js'
import type { Target } from './pending-writes.js'
import { finishedError, type Transaction, type Work } from './transaction.js'
import { admit } from './user-sql.js'

export type Reader<T> = (session: Session, transaction?: Transaction) => MaybePromise<T>

interface TransactionOptions {
  /** The callback cannot be run again after a collision. */
  once?: boolean
  /** The callback only reads, and sees one moment's data. */
  snapshot?: boolean
  /** The transaction is one write to this, which later calls wait for. */
  target?: Target
}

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
    if (joined) return this.#nest(joined, target, (level) => reader(level.session, level))
    const { database } = this
    database.enter()
    try {
      const earlier = target && database.pendingWrites.touching(target)
      if (earlier) await earlier
      return await reader(database.session)
    } finally {
      database.leave()
    }
  }

  /**
   * Writes, all or nothing. `work` holds the transaction's turn, runs none of the user's calls, and
   * may be run again. `shares` says that it starts by sharing the target's lock.
   */
  write<T>(target: Target, work: Work<T>, shares?: Pick<BeginOptions, 'asking'>): Promise<T> {
    const joined = this.joinForWriting()
    if (joined) return this.#nest(joined, target, work)
    const { database } = this
    const options = shares && { sharing: target.name, asking: shares.asking }
    const byItself = (): Promise<T> => retrying(async () => (await database.begin(options)).complete(work))
    // Only quick writes are grouped, as each waits for all the others.
    const isGrouped = shares && target.keys !== undefined && !database.engine.isConcurrent
    const write = this.#alone(() => (isGrouped ? database.group.add(work) : this.#inOrder(target, byItself)))
    database.pendingWrites.add(target, write)
    return write
  }

  /** The session for a read that need not wait or join anything. Pair it with the database's `leave`. */
  enterIfFree(name: string): Session | undefined {
    const { database } = this
    if (this.current() || database.pendingWrites.has(name)) return undefined
    database.enter()
    return database.session
  }

  /** Runs a callback whose own calls on the store join its transaction. */
  async transaction<T>(
    callback: (scope: Scope) => MaybePromise<T>,
    { once, snapshot, target }: TransactionOptions = {},
  ): Promise<T> {
    const { database } = this
    const run = (level: Transaction): Promise<T> =>
      database.ambient.complete(level, () => callback(new Scope(database, level)))
    const joined = snapshot ? this.current() : this.#join()
    if (joined) return run(await joined.savepoint())
    const calledAt = database.pendingWrites.now
    const attempt = async (): Promise<T> => {
      const level = await database.begin({ snapshot }, calledAt)
      // The callback may have caught the collision, and thrown something else.
      return run(level).catch((error) =>
        Promise.reject(level.failure instanceof Collision ? level.failure : error),
      )
    }
    const start = (): Promise<T> => (once ? attempt() : retrying(attempt))
    if (snapshot) return this.outside(start)
    if (!target) return this.#alone(start)
    const write = this.#alone(() => this.#inOrder(target, start))
    // The callback could be waiting for one of the very calls that wait for it.
    database.pendingWrites.add(target, bounded(write, database.settings.timeout))
    return write
  }

  /** Runs a user's statement, which may read or write. */
  async query(sql: string, parameters: Parameters): Promise<QueryResult<unknown>> {
    const joined = this.#join()
    admit(sql, this.database.dialect, joined)
    if (joined) return joined.nest(({ session }) => session.query(sql, parameters, true))
    return this.outside(async () => this.database.session.query(sql, parameters, true))
  }

  /** Runs a call that may touch anything, after all the writes that were called earlier. */
  outside<T>(call: () => Promise<T>): Promise<T> {
    return this.#alone(() => this.database.pendingWrites.all()?.then(call) ?? call())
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

  #nest<T>(joined: Transaction, target: Target | undefined, work: Work<T>): Promise<T> {
    const { engine, pendingWrites } = this.database
    const earlier = target && engine.isConcurrent && pendingWrites.touching(target, joined.calledAt)
    return joined.nest(earlier ? (level) => earlier.then(() => work(level)) : work)
  }

  /** Where transactions run side by side, only waiting keeps writes to one key in the order called. */
  async #inOrder<T>(target: Target, write: () => Promise<T>): Promise<T> {
    const { engine, pendingWrites, settings } = this.database
    const earlier = engine.isConcurrent && pendingWrites.touching(target)
    if (!earlier) return write()
    const since = performance.now()
    // Otherwise each write in a queue would wait out the timeout in turn.
    if ((await earlier) && performance.now() - since >= settings.timeout) throw busy(settings.timeout)
    return write()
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

function bounded(running: Promise<unknown>, milliseconds: number): Promise<unknown> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, milliseconds)
    running.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
