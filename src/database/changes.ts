import { getOrAdd } from '../values/objects.js'
import type { Plugins } from './plugins.js'
import type { Transaction } from './transaction.js'

export interface StoredChange {
  readonly type: 'set' | 'delete' | 'expire'
  readonly key: string
  /** Gives a new copy of what was set. */
  readonly data?: () => unknown
}

type Listener = (change: StoredChange) => unknown

/** Tells listeners of this store's writes, once they are committed. */
export class Changes {
  readonly #listeners = new Map<string, Set<Listener>>()

  constructor(readonly plugins: Plugins) {}

  listen(model: string, listener: Listener): () => void {
    getOrAdd(this.#listeners, model, () => new Set<Listener>()).add(listener)
    return () => {
      const listeners = this.#listeners.get(model)
      if (listeners?.delete(listener) && listeners.size === 0) this.#listeners.delete(model)
    }
  }

  areWanted(model: string): boolean {
    return this.#listeners.has(model)
  }

  record(transaction: Transaction, model: string, changes: readonly StoredChange[]): void {
    transaction.afterwards((kept) => {
      if (!kept) return
      for (const change of changes) {
        for (const listener of [...(this.#listeners.get(model) ?? [])]) {
          new Promise((resolve) => resolve(listener(change))).catch((error) => this.plugins.warn(error))
        }
      }
    })
  }
}
