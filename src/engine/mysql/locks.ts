import { createHash } from 'node:crypto'
import QuickLRU from 'quick-lru'
import type { StoreError } from '../../errors.js'
import { RESERVED_PREFIX } from '../../values/names.js'
import type { LockMode } from '../engine.js'
import { retrying } from '../retry.js'
import type { Link } from '../server/link.js'
import type { Pool } from '../server/pool.js'
import { TABLE_OPTIONS } from './dialect.js'
import { NO_SUCH_TABLE, numberOf } from './errors.js'

const LOCKS = `${RESERVED_PREFIX}Locks__`
/** Outside a cluster, a name has one row. */
const FROM_ITS_ROW = `from ${LOCKS} where name = ? and stripe = 0`
const STRIPES_IN_A_CLUSTER = 128

/**
 * Named locks, as locks on rows of their own. A Galera node's locks do not reach the other nodes,
 * and only writes conflict there. So a sharer writes one of the name's rows, and an owner all.
 */
export class Locks {
  /** The names whose rows are known to exist. */
  readonly #known = new QuickLRU<string, true>({ maxSize: 1000 })

  constructor(
    readonly pool: Pool,
    readonly isClustered: boolean,
  ) {}

  /**
   * Takes the lock as shared, and returns what `asking` gives, if that can be asked in the same
   * statement. Its view may be from before a wait, so it counts only if the lock's row is the same in it.
   */
  async share(link: Link, name: string, asking: string | undefined): Promise<unknown> {
    if (this.isClustered || asking === undefined || !this.#known.has(name))
      return void (await this.take(link, name, 'shared'))
    const [found] = await link.column(
      `select if(turn = (select turn ${FROM_ITS_ROW}), (${asking}), null) as answer ${FROM_ITS_ROW} lock in share mode`,
      [name, name],
    )
    if (found === undefined) await this.take(link, name, 'shared')
    return found ?? undefined
  }

  async take(link: Link, name: string, mode: LockMode): Promise<void> {
    try {
      if (await this.#tryToTake(link, name, mode)) return void this.#known.set(name, true)
    } catch (error) {
      if (numberOf((error as StoreError).cause) !== NO_SUCH_TABLE) throw error
      await this.#aside(`create table if not exists ${LOCKS} (name varbinary(300), stripe smallint,
        turn bigint not null default 0, primary key (name, stripe)) ${TABLE_OPTIONS}`)
    }
    // The rows are committed at once, or other sharers would wait for this transaction.
    const rows = Array.from(
      { length: this.isClustered ? STRIPES_IN_A_CLUSTER : 1 },
      (_, stripe) => `(?, ${stripe})`,
    )
    await this.#aside(
      `insert ignore into ${LOCKS} (name, stripe) values ${rows}`,
      rows.map(() => name),
    )
    return this.take(link, name, mode)
  }

  async #tryToTake(link: Link, name: string, mode: LockMode): Promise<boolean> {
    const update = `update ${LOCKS} set turn = turn + 1 where name = ?`
    if (mode === 'exclusive')
      return (await link.run(update, [name])) >= (this.isClustered ? STRIPES_IN_A_CLUSTER : 1)
    if (!this.isClustered) {
      return (await link.column(`select 1 ${FROM_ITS_ROW} lock in share mode`, [name])).length > 0
    }
    return (await link.run(`${update} and stripe = ?`, [name, stripeOf(link)])) > 0
  }

  #aside(sql: string, parameters: string[] = []): Promise<unknown> {
    return retrying(() => this.pool.aside((link) => link.run(sql, parameters)))
  }
}

/** Sessions on one node have consecutive ids, and so seldom share a row. */
function stripeOf({ serverId, sessionId }: Link): number {
  const start = createHash('sha256').update(String(serverId)).digest().readUInt8()
  return (start + Number(sessionId)) % STRIPES_IN_A_CLUSTER
}
