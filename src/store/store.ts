/// <reference lib="esnext.disposable" preserve="true" />
import type { Scope } from '../database/scope.js'
import type { Engine } from '../engine/engine.js'
import { StoreError } from '../errors.js'
import type { Registry } from '../model/registry.js'
import { checkArgument, type Rule } from '../values/arguments.js'
import { backUp, copyStore, type Parts } from './copying.js'
import { StoreCalls } from './store-calls.js'

/** An open store, from `connect()`. */
export class Store extends StoreCalls implements AsyncDisposable {
  readonly #parts: Parts

  /** @internal */
  constructor(registry: Registry, scope: Scope) {
    super(registry, scope)
    this.#parts = { registry, scope }
  }

  /** @internal */
  static engineOf(store: Store): Engine {
    return store.#parts.scope.database.engine
  }

  /** Writes one moment's data to a new SQLite file, from any engine, while writes go on. */
  backup(path: string | URL): Promise<void> {
    return this.#outsideTransactions('backup()', (parts) => parts.scope.step(() => backUp(parts, path)))
  }

  /** Copies all that this store holds into another, on any engine. It overwrites nothing there. */
  copyTo(other: Store): Promise<void> {
    const anotherStore: Rule = {
      accepts: (one) => one instanceof Store && one !== this,
      expected: 'another store',
    }
    return this.#outsideTransactions('copyTo()', (parts) => {
      const destination = checkArgument(other, anotherStore, 'The argument of copyTo()').#parts
      return destination.scope.call((scope) => copyStore(parts, { ...destination, scope }))
    })
  }

  /** Gives unused space back. */
  vacuum(): Promise<void> {
    return this.#outsideTransactions('vacuum()', ({ scope }) => {
      scope.joinForWriting()
      return scope.afterAllWrites(() => scope.database.engine.vacuum())
    })
  }

  /** Waits for the calls under way, then lets go of the database. */
  close(): Promise<void> {
    const { scope } = this.#parts
    return scope.current() ? scope.call(() => refuseInTransaction('close()')) : scope.database.close()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #outsideTransactions(name: string, call: (parts: Parts) => Promise<void>): Promise<void> {
    return this.#parts.scope.call((scope) =>
      scope.current() ? refuseInTransaction(name) : call({ ...this.#parts, scope }),
    )
  }
}

function refuseInTransaction(name: string): never {
  throw new StoreError('INVALID_ARGUMENT', `${name} cannot be part of a transaction. Call it afterwards.`)
}
