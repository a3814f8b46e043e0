import { AsyncLocalStorage } from 'node:async_hooks'
import type { Transaction, Work } from './transaction.js'

/**
 * Knows which transaction's callback a call came from. `AsyncLocalStorage` slows every promise on
 * Node 20, so it is on only while some code could still need the answer.
 */
export class Ambient {
  readonly #storage = new AsyncLocalStorage<Transaction>()
  readonly #stragglers = new FinalizationRegistry<undefined>(() => this.#leave())
  #users = 0

  get current(): Transaction | undefined {
    return this.#users > 0 ? this.#storage.getStore() : undefined
  }

  /** Runs `work` so that calls made from it find `transaction`, then ends the transaction. */
  async complete<T>(transaction: Transaction, work: Work<T>): Promise<T> {
    this.#users++
    try {
      const result = await transaction.complete(() => this.#storage.run(transaction, work, transaction))
      this.#leave()
      return result
    } catch (error) {
      // Branches of a failed callback may still be running. Their writes must be refused, not
      // committed alone, for as long as anything can reach the transaction.
      this.#stragglers.register(transaction, undefined)
      throw error
    }
  }

  close(): void {
    this.#storage.disable()
  }

  #leave(): void {
    if (--this.#users === 0) this.#storage.disable()
  }
}
