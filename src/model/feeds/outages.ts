import type { Scope } from '../../database/scope.js'
import { hasCode, isTransient } from '../../errors.js'
import { sleep } from '../../timers.js'

const FIRST_PAUSE_MS = 25
export const LONGEST_PAUSE_MS = 1000

/** A test for the errors to wait out. A transaction that is waiting for the caller may itself be the cause of `BUSY`. */
export function patienceIn({ bound, database }: Scope): (error: unknown) => boolean {
  const transaction = database.ambient.current?.transaction ?? bound
  return (error) => isTransient(error) && !(transaction?.isOpen && hasCode(error, 'BUSY'))
}

/** Tries until the database answers, or until `stopped`. */
export async function outlasting<T>(
  scope: Scope,
  stopped: AbortSignal,
  attempt: () => Promise<T>,
): Promise<T> {
  const waitsOut = patienceIn(scope)
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await attempt()
    } catch (error) {
      if (!waitsOut(error)) throw error
    }
    await sleep(pause, { signal: stopped })
  }
}
