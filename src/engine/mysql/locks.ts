import { createHash } from 'node:crypto'
import type { StoreError } from '../../errors.js'
import { RESERVED_PREFIX } from '../../values/names.js'
import type { LockMode } from '../engine.js'
import { retrying } from '../retry.js'
import type { Link } from '../server/link.js'
import type { Pool } from '../server/pool.js'
import { TABLE_OPTIONS } from './dialect.js'
import { NO_SUCH_TABLE, numberOf } from './errors.js'

const LOCKS = `${RESERVED_PREFIX}Locks__`
const STRIPES_IN_A_CLUSTER = 128

/**
 * Named locks, as locks on rows of their own. A Galera node's locks do not reach the other nodes,
 * and only writes conflict there. So a sharer writes one of the name's rows, and an owner all.
 */
export class Locks {
  constructor(
    readonly pool: Pool,
    readonly isClustered: boolean,
  ) {}

  async take(link: Link, name: string, mode: LockMode): Promise<void> {
    try {
      if (await this.#tryToTake(link, name, mode)) return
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
    if (!this.isClustered) {
      const locking = mode === 'shared' ? 'lock in share mode' : 'for update'
      return (
        (await link.rows(`select 1 from ${LOCKS} where name = ? and stripe = 0 ${locking}`, [name])).length >
        0
      )
    }
    const update = `update ${LOCKS} set turn = turn + 1 where name = ?`
    if (mode === 'exclusive') return (await link.run(update, [name])) === STRIPES_IN_A_CLUSTER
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
