import { Store } from '../store/store.js'
import { sleep } from '../timers.js'

const SIGNALS = ['SIGINT', 'SIGTERM'] as const
const INTERRUPTED = 130
const LONGEST_GOODBYE_MS = 2000

/** Exiting runs the handlers that remove partial files. */
function exit(): never {
  process.exit(INTERRUPTED)
}

export function exitOnSignals(): void {
  for (const signal of SIGNALS) process.on(signal, exit)
}

/**
 * Lets a signal end a statement of any length. While SQLite runs one no handler can run, so the signal is left to
 * end the process itself. A server would carry on without its client, and so is told to stop.
 */
export async function interruptibly<T>(store: Store, statement: () => Promise<T>): Promise<T> {
  const engine = Store.engineOf(store)
  let goodbye: Promise<never> | undefined
  const interrupt = (): void => {
    if (goodbye) exit()
    goodbye = Promise.race([engine.interrupt?.(), sleep(LONGEST_GOODBYE_MS)]).then(exit, exit)
  }
  for (const signal of SIGNALS) {
    if (engine.interrupt) process.on(signal, interrupt)
    process.off(signal, exit)
  }
  try {
    return await statement()
  } finally {
    await goodbye
    exitOnSignals()
    for (const signal of SIGNALS) process.off(signal, interrupt)
  }
}
