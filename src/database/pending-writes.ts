import { getOrAdd } from '../values/objects.js'

/** What a call touches: some keys of a model, or without `keys` all of it. */
export interface Target {
  readonly name: string
  readonly keys?: readonly string[]
}

interface Writes {
  readonly byKey: Map<string, Promise<void>>
  whole?: Promise<void> | undefined
  count: number
}

/** The writes that were called and have not finished, so that later calls can wait for them. */
export class PendingWrites {
  readonly #byName = new Map<string, Writes>()

  add({ name, keys }: Target, write: Promise<unknown>): void {
    const writes = getOrAdd(this.#byName, name, (): Writes => ({ byKey: new Map(), count: 0 }))
    const forget = (): void => {
      if (--writes.count === 0) this.#byName.delete(name)
      else if (writes.whole === done) writes.whole = undefined
      else for (const key of keys ?? []) if (writes.byKey.get(key) === done) writes.byKey.delete(key)
    }
    const done: Promise<void> = write.then(forget, forget)
    writes.count++
    if (keys) for (const key of keys) writes.byKey.set(key, done)
    else writes.whole = done
  }

  /** Settles when the writes to `target` have. Returns no promise when there are none. */
  touching({ name, keys }: Target): Promise<unknown> | undefined {
    const writes = this.#byName.get(name)
    if (!writes) return undefined
    const waits = new Set(keys ? keys.map((key) => writes.byKey.get(key)) : writes.byKey.values())
    waits.add(writes.whole).delete(undefined)
    return waits.size > 0 ? Promise.all(waits) : undefined
  }
}
