import { hasCode } from '../errors.js'
import { getOrAdd } from '../values/objects.js'

/** What a call touches: some keys of a model, or without `keys` all of a model or table. */
export interface Target {
  /** Also the name of the lock on its definition. */
  readonly name: string
  readonly keys?: readonly string[] | undefined
}

interface Write {
  readonly ticket: number
  /** Resolves when the write has ended, to whether it gave up on a lock. */
  readonly ended: Promise<boolean>
}

/** Stands for every key. No real key is empty. */
const WHOLE = ''

/** The writes that were called and have not finished, so that later calls can wait for them. */
export class PendingWrites {
  /** Each list is in the order of the calls. */
  readonly #byName = new Map<string, Map<string, Write[]>>()
  #tickets = 0

  /** Marks this moment, for `touching`. */
  get now(): number {
    return this.#tickets
  }

  add({ name, keys }: Target, running: Promise<unknown>): void {
    const byKey = getOrAdd(this.#byName, name, () => new Map<string, Write[]>())
    const places = keys?.length ? keys : [WHOLE]
    const forget = (error?: unknown): boolean => {
      for (const key of places) {
        const writes = byKey.get(key) as Write[]
        if (writes.length === 1) byKey.delete(key)
        else writes.splice(writes.indexOf(write), 1)
      }
      if (byKey.size === 0) this.#byName.delete(name)
      return hasCode(error, 'BUSY')
    }
    const write: Write = { ticket: ++this.#tickets, ended: running.then(() => forget(), forget) }
    for (const key of places) getOrAdd(byKey, key, (): Write[] => []).push(write)
  }

  has(name: string): boolean {
    return this.#byName.has(name)
  }

  all(): Promise<unknown> | undefined {
    if (this.#byName.size === 0) return undefined
    return Promise.all([...this.#byName.keys()].map((name) => this.touching({ name })))
  }

  /**
   * Resolves when the writes to `target` that were called by the moment `until` have ended, to whether
   * any gave up on a lock. Returns no promise when there are none.
   */
  touching({ name, keys }: Target, until: number = this.#tickets): Promise<boolean> | undefined {
    const byKey = this.#byName.get(name)
    if (!byKey) return undefined
    const waits = new Set<Promise<boolean>>()
    for (const key of keys ? [WHOLE, ...keys] : byKey.keys()) {
      const last = byKey.get(key)?.findLast(({ ticket }) => ticket <= until)
      if (last) waits.add(last.ended)
    }
    return waits.size > 0 ? Promise.all(waits).then((gaveUp) => gaveUp.includes(true)) : undefined
  }
}
