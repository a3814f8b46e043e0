import { createHash } from 'node:crypto'
import QuickLRU from 'quick-lru'
import { Collision, hasCode } from '../../errors.js'
import { getOrAdd } from '../../values/objects.js'
import { MEANINGS } from '../server/driver.js'
import type { Link } from '../server/link.js'
import type { LockMode, Parameters } from '../session.js'

/** After these the server's own search for a deadlock is about due. */
const SPELLS_MS = [20, 40, 80, 160, 320]

/** Named locks, as advisory locks. Those span the database, and each schema is a store of its own. */
export class Locks {
  readonly #ids = new QuickLRU<string, bigint>({ maxSize: 1000 })

  constructor(
    readonly schema: string,
    readonly timeout: number,
  ) {}

  statement(name: string, mode: LockMode): [sql: string, parameters: Parameters] {
    const sql =
      mode === 'shared' ? 'select pg_advisory_xact_lock_shared($1)' : 'select pg_advisory_xact_lock($1)'
    return [sql, [this.#idOf(name)]]
  }

  /**
   * The server looks for a deadlock only after a second, and only its administrator can change that. Users
   * cannot choose the order of these locks, so this waits in growing spells, and looks for one in between.
   */
  async own(link: Link, name: string): Promise<void> {
    let left = this.timeout
    for (const spell of SPELLS_MS) {
      if (left <= spell) break
      if (
        await this.#ownWithin(link, name, spell).catch((error) => this.#unlessDeadlocked(link, name, error))
      )
        return
      left -= spell
    }
    await this.#ownWithin(link, name, left)
  }

  async ownIfFree(link: Link, name: string): Promise<boolean> {
    const [isTaken] = await link.column(`select pg_try_advisory_xact_lock(${this.#idOf(name)})`, [])
    return isTaken === 't'
  }

  async #ownWithin(link: Link, name: string, milliseconds: number): Promise<true> {
    const limit = (time: number): string => `set local lock_timeout = ${Math.max(time, 1)}`
    const waiting = `${limit(milliseconds)}; select pg_advisory_xact_lock(${this.#idOf(name)}); ${limit(this.timeout)}`
    await link.run(`savepoint nosql_lock; ${waiting}; release nosql_lock`)
    return true
  }

  async #unlessDeadlocked(link: Link, name: string, error: unknown): Promise<false> {
    if (!hasCode(error, 'BUSY') || link.driver.meaningOf(error.cause) !== MEANINGS.locked) throw error
    const cycle = await link.column(`rollback to nosql_lock; release nosql_lock; ${this.#cycleSql(name)}`, [])
    if (cycle.length === 0) return false
    link.failure = new Collision(`${link.driver.address}: deadlock detected. ${MEANINGS.collision[1]}`, error)
    throw link.failure
  }

  /** Has a row if a holder of the lock is waiting for this session, directly or through others. */
  #cycleSql(name: string): string {
    const id = this.#idOf(name)
    return `with recursive ahead(pid) as (
        select pid from pg_locks where locktype = 'advisory' and granted and pid <> pg_backend_pid()
          and database = (select oid from pg_database where datname = current_database())
          and classid = ${id >> 32n} and objid = ${id & 0xffff_ffffn} and objsubid = 1
        union select unnest(pg_blocking_pids(pid)) from ahead
      ) select 1 from ahead where pid = pg_backend_pid()`
  }

  #idOf(name: string): bigint {
    return getOrAdd(
      this.#ids,
      name,
      () => createHash('sha256').update(`${this.schema}\0${name}`).digest().readBigUInt64BE() >> 1n,
    )
  }
}
