import type Pg from 'pg'
import { MEANINGS, type Meaning } from '../server/driver.js'

/** By SQLSTATE, as the appendix "PostgreSQL Error Codes" lists them. */
const BY_STATE: [state: RegExp, meaning: Meaning][] = [
  [/^(40001|40P01)/, MEANINGS.collision],
  [/^55P03/, MEANINGS.locked],
  [/^57014/, MEANINGS.ranTooLong],
  [/^(25P0[34]|57P05)/, MEANINGS.endedForTime],
  [/^28/, MEANINGS.refusedLogin],
  [/^3D000/, MEANINGS.noDatabase],
  [/^(08(?!P01)|57P|53300)/, MEANINGS.unreachable],
  [/^25006/, MEANINGS.readonly],
  [/^23505/, MEANINGS.repeated],
  [/^(54|22001)/, MEANINGS.tooLarge],
  [/^(53|58)/, MEANINGS.disk],
  [/^XX00[12]/, MEANINGS.damaged],
]

/** How pg reports its `query_timeout`. The statement is still running, so the connection is of no more use. */
export const DRIVER_TIMEOUT = 'Query read timeout'

export function meaningOf(error: unknown): Meaning | undefined {
  const { code = '', severity, message = '', routine } = (error ?? {}) as Partial<Pg.DatabaseError>
  if (message === DRIVER_TIMEOUT) return MEANINGS.endedForTime
  // The driver finds out by itself that a password is wanted and missing.
  if (severity === undefined) return /password/i.test(message) ? MEANINGS.refusedLogin : undefined
  // PgBouncer has one code for all its own errors, and closes the connection after each.
  if (code === '08P01' && routine === undefined) {
    if (/authentication/.test(message)) return MEANINGS.refusedLogin
    return /no such database/.test(message) ? MEANINGS.noDatabase : MEANINGS.unreachable
  }
  if (routine === 'CheckCmdReplicaIdentity') return MEANINGS.needsKey
  const meaning = BY_STATE.find(([state]) => state.test(code))?.[1] ?? MEANINGS.other
  // The server closes the connection after such an error, whatever its cause.
  return severity === 'FATAL' && meaning === MEANINGS.other ? MEANINGS.unreachable : meaning
}
