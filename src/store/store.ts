/// <reference lib="esnext.disposable" preserve="true" />
import type { Scope } from '../database/scope.js'
import { StoreError } from '../errors.js'
import type { Registry } from '../model/registry.js'
import { StoreCalls } from './store-calls.js'

/** An open store, from `connect()`. */
export class Store extends StoreCalls implements AsyncDisposable {
  readonly #scope: Scope

  /** @internal */
  constructor(registry: Registry, scope: Scope) {
    super(registry, scope)
    this.#scope = scope
  }

  /** Waits for the writes under way, then lets go of the database. */
  async close(): Promise<void> {
    if (this.#scope.current()) {
      throw new StoreError(
        'INVALID_ARGUMENT',
        'close() would wait for the transaction that called it. Call it afterwards.',
      )
    }
    await this.#scope.database.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
