import { writeFile } from 'node:fs/promises'
import { areTimersFaked } from '../../timers.js'
import type { Connection } from '../engine.js'
import type { Outcome, Parameters } from '../session.js'
import { translateError } from './errors.js'
import type { SqliteSession } from './session.js'

/** A session whose transaction has begun. It is the only writer, so it needs no further lock. */
export class SqliteConnection implements Connection {
  readonly locksRows: boolean = false

  constructor(
    readonly session: SqliteSession,
    readonly onEnd: () => void,
  ) {}

  rows(sql: string, parameters: Parameters): unknown[][] {
    return this.session.rows(sql, parameters)
  }

  column(sql: string, parameters: Parameters): unknown[] {
    return this.session.column(sql, parameters)
  }

  run(sql: string, parameters: Parameters): number {
    return this.session.run(sql, parameters)
  }

  query(sql: string, parameters: Parameters): Outcome {
    return this.session.query(sql, parameters)
  }

  define(sql: string): unknown {
    return this.session.query(sql, [])
  }

  lock(): void {}

  tryLock(): boolean {
    return true
  }

  async backup(path: string): Promise<true> {
    const { driver } = this.session
    try {
      await (driver.serialize && areTimersFaked() ? writeFile(path, driver.serialize()) : driver.backup(path))
      return true
    } catch (error) {
      throw translateError(error, path)
    } finally {
      this.session.checkUnchanged()
    }
  }

  commit(): void {
    try {
      this.session.run('commit', [])
    } finally {
      this.rollback()
    }
  }

  rollback(): void {
    try {
      if (this.session.driver.inTransaction) this.session.run('rollback', [])
    } catch {
      // SQLite abandons the transaction even when the rollback reports an I/O error.
    }
    this.onEnd()
  }
}
