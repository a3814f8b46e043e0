import { setTimeout as sleep } from 'node:timers/promises'
import { isTransient } from '../../errors.js'

const FIRST_PAUSE_MS = 25
export const LONGEST_PAUSE_MS = 1000

/** Tries until the database answers, or until `stopped`. */
export async function outlasting<T>(stopped: AbortSignal, attempt: () => Promise<T>): Promise<T> {
  for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await attempt()
    } catch (error) {
      if (!isTransient(error)) throw error
    }
    await sleep(pause, undefined, { signal: stopped })
  }
}
