import type { Dialect } from '../engine/dialect.js'
import type { BeginOptions, Engine, EngineOptions, Session } from '../engine/engine.js'
import { openEngine } from '../engine/open-engine.js'
import { retrying } from '../engine/retry.js'
import { StoreError } from '../errors.js'
import { DefinedTypes } from '../values/defined-types.js'
import { Ambient } from './ambient.js'
import { Changes } from './changes.js'
import { type Contents, createFormat, readContents } from './format.js'
import { GroupCommit } from './group-commit.js'
import { PendingWrites } from './pending-writes.js'
import { Plugins } from './plugins.js'
import { Transaction } from './transaction.js'

export interface Settings extends EngineOptions {
  maxValueBytes: number
}

/** One open database, and what all calls on it share. */
export class Database {
  readonly dialect: Dialect
  readonly types: DefinedTypes = new DefinedTypes()
  readonly ambient: Ambient = new Ambient()
  readonly pendingWrites: PendingWrites = new PendingWrites()
  readonly plugins: Plugins = new Plugins()
  readonly changes: Changes = new Changes(this.plugins)
  readonly group: GroupCommit = new GroupCommit(this)
  readonly #transactions = new Set<Transaction>()
  #calls = 0
  #closing: Promise<void> | undefined
  #onIdle: (() => void) | undefined

  static async open(target: string | URL, settings: Settings): Promise<Database> {
    const engine = await openEngine(target, settings)
    try {
      const contents = await readContents(engine, engine.session)
      await engine.adopt()
      if (contents !== 'all' && !settings.readonly) await retrying(() => createFormat(engine))
      return new Database(engine, settings, settings.readonly ? contents : 'all')
    } catch (error) {
      await engine.close()
      throw error
    }
  }

  private constructor(
    readonly engine: Engine,
    readonly settings: Settings,
    /** Short of `'all'` only in a read-only store on another tool's database, until a writer adopts it. */
    public contents: Contents,
  ) {
    this.dialect = engine.dialect
  }

  /** Runs each statement by itself. */
  get session(): Session {
    return this.plugins.observed(this.engine.session)
  }

  /** Notices when a writer has added our tables to a database that is open read-only. */
  async refreshContents(session: Session): Promise<void> {
    if (this.contents !== 'all') this.contents = await readContents(this.engine, session)
  }

  checkOpen(): void {
    if (this.#closing) throw new StoreError('CLOSED', 'The store is closed. Call connect() again.')
  }

  checkWritable(): void {
    if (!this.settings.readonly) return
    throw new StoreError('READONLY', 'The store is read-only. Connect without the readonly option to write.')
  }

  /** Counts a call, for `close` to wait for. Pair it with `leave`. */
  enter(): void {
    this.checkOpen()
    this.#calls++
  }

  leave(): void {
    if (--this.#calls === 0 && this.#transactions.size === 0) this.#onIdle?.()
  }

  /** Begins after the grouped writes that were called earlier. */
  begin(options?: BeginOptions, calledAt?: number): Promise<Transaction> {
    this.group.seal()
    return this.beginNow(options, calledAt)
  }

  async beginNow(options?: BeginOptions, calledAt: number = this.pendingWrites.now): Promise<Transaction> {
    const connection = this.plugins.observed(await this.engine.begin(options))
    const origin = { calledAt, snapshot: options?.snapshot === true }
    const transaction = Transaction.outermost(connection, this.settings.timeout, origin, () => {
      this.#transactions.delete(transaction)
      if (this.#calls === 0 && this.#transactions.size === 0) this.#onIdle?.()
    })
    this.#transactions.add(transaction)
    return transaction
  }

  close(): Promise<void> {
    this.#closing ??= this.#drain().then(() => {
      this.ambient.close()
      return this.engine.close()
    })
    return this.#closing
  }

  /** Waits for the calls under way. A transaction that stands idle for `timeout` is rolled back. */
  async #drain(): Promise<void> {
    let abandoned = false
    while (this.#transactions.size > 0 || (this.#calls > 0 && !abandoned)) {
      const before = new Map([...this.#transactions].map((open) => [open, open.statements]))
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, this.settings.timeout)
        this.#onIdle = (): void => {
          clearTimeout(timer)
          resolve()
        }
      })
      for (const open of this.#transactions) {
        if (before.get(open) !== open.statements || !open.isOpen) continue
        await open.rollback()
        // Its callback may never return, so the count of calls may never reach zero.
        abandoned = true
      }
    }
  }
}
