import { hasCode, StoreError } from '../../errors.js'
import type { Dialect } from '../dialect.js'
import type {
  BeginOptions,
  Connection,
  Engine,
  EngineInfo,
  EngineOptions,
  LockMode,
  Parameters,
  Session,
} from '../engine.js'
import { retrying } from '../retry.js'
import type { Tables } from '../tables.js'
import type { Driver } from './driver.js'
import type { Link } from './link.js'
import { Pool } from './pool.js'

/** What the engines on a server share: a pool, and transactions at READ COMMITTED with explicit locks. */
export abstract class ServerEngine implements Engine {
  abstract readonly dialect: Dialect
  abstract readonly tables: Tables
  readonly isConcurrent: boolean = true
  readonly handle: unknown
  protected readonly pool: Pool

  readonly session: Session = {
    rows: (sql, parameters) => this.#read((link) => link.rows(sql, parameters)),
    column: (sql, parameters) => this.#read((link) => link.column(sql, parameters)),
    run: (sql, parameters) => this.#write((link) => link.run(sql, parameters)),
    query: (...statement) => this.#write((link) => link.query(...statement)),
  }

  constructor(
    driver: Driver,
    readonly options: EngineOptions,
  ) {
    this.pool = new Pool(driver, options.timeout)
    this.handle = driver.pool
  }

  abstract tableNames(session: Session): Promise<string[]>
  abstract adopt(): Promise<void>
  abstract explain(session: Session, sql: string, parameters: Parameters): Promise<string[]>
  abstract describe(session: Session): Promise<EngineInfo>
  abstract faults(session: Session): Promise<string[]>
  abstract vacuum(): Promise<void>
  protected abstract start(link: Link, options: BeginOptions): Promise<unknown>
  protected abstract lock(link: Link, name: string, mode: LockMode): Promise<unknown>
  protected abstract define(link: Link, sql: string): Promise<unknown>

  async begin(options: BeginOptions = {}): Promise<Connection> {
    const snapshot = options.snapshot || this.options.readonly
    const sharing = snapshot ? undefined : options.sharing
    const [link, answer] = await this.pool.lease((link) =>
      this.start(link, { snapshot, sharing, asking: options.asking }).catch(async (error) => {
        await this.#rollBack(link)
        throw error
      }),
    )
    const rollback = async (): Promise<void> => {
      await this.#rollBack(link)
      this.pool.release(link)
    }
    return {
      locksRows: !snapshot,
      answer,
      get failure(): StoreError | undefined {
        return link.failure
      },
      rows: (sql, parameters) => link.rows(sql, parameters),
      column: (sql, parameters) => link.column(sql, parameters),
      run: (sql, parameters) => link.run(sql, parameters),
      query: (...statement) => link.query(...statement),
      define: (sql) => this.define(link, sql),
      lock: async (name, mode) => {
        if (!snapshot && !(name === sharing && mode === 'shared')) await this.lock(link, name, mode)
      },
      rollback,
      commit: async () => {
        const known = link.failure
        try {
          await this.end(link, 'commit')
        } catch (error) {
          await rollback()
          throw known ?? inDoubt(error)
        }
        this.pool.release(link)
      },
    }
  }

  close(): Promise<void> {
    return this.pool.close()
  }

  protected end(link: Link, how: 'commit' | 'rollback'): Promise<unknown> {
    return link.run(how)
  }

  async #rollBack(link: Link): Promise<void> {
    if (link.isBroken) return
    link.failure = undefined
    // Dropping the connection rolls back too.
    await this.end(link, 'rollback').catch((cause) => link.condemn(cause))
  }

  #read<T>(read: (link: Link) => Promise<T>): Promise<T> {
    return retrying(async () => {
      const [link, result] = await this.pool.lease(read)
      this.pool.release(link)
      return result
    })
  }

  #write<T>(write: (link: Link) => Promise<T>): Promise<T> {
    return retrying(async () => {
      const [link] = await this.pool.lease(async () => {})
      try {
        return await write(link)
      } catch (error) {
        throw inDoubt(error)
      } finally {
        this.pool.release(link)
      }
    })
  }
}

function inDoubt(error: unknown): unknown {
  if (!hasCode(error, 'CONNECTION')) return error
  const message = `${error.message} The outcome is unknown: a write may have committed, and was not repeated.`
  return new StoreError('CONNECTION', message, { cause: error.cause })
}
