import type { Kysely } from 'kysely'
import { kyselyOn } from '../database/kysely-bridge.js'
import { Scope } from '../database/scope.js'
import { finishedError, type Transaction as Level } from '../database/transaction.js'
import { checkReindexOptions, Model, type ReindexOptions } from '../model/model.js'
import type { Registry } from '../model/registry.js'
import type { Search } from '../search/search.js'
import type { Where } from '../search/where.js'
import { A_FUNCTION, checkArgument } from '../values/arguments.js'
import type { TypeDefinition } from '../values/defined-types.js'
import { checkName, type Key } from '../values/names.js'
import type { Untyped } from '../values/objects.js'
import { ModelStash, type Stash } from './stash.js'

/** What a store and a transaction both offer. */
export class StoreCalls {
  readonly stash: Stash = new ModelStash(this)
  readonly #registry: Registry
  readonly #scope: Scope
  readonly #models = new Map<string, Model>()
  #db: Kysely<Untyped> | undefined

  /** @internal */
  constructor(registry: Registry, scope: Scope) {
    this.#registry = registry
    this.#scope = scope
  }

  /** The model of that name. It needs no creating. */
  model<Value = Untyped>(name: string): Model<Value> {
    let model = this.#models.get(name)
    if (!model) {
      model = new Model(this.#registry.core(checkName(name, 'model')), this.#scope)
      this.#models.set(name, model)
    }
    return model
  }

  /** The names of the models that have entries, in order. */
  models(): Promise<string[]> {
    return this.#scope.read(undefined, (session) => this.#registry.storedNames(session))
  }

  /** Stores a value, in place of any under that key, and returns the key. */
  set(model: string, key: Key, value: unknown): Promise<string>
  /** Stores an object under a new UUID, and returns that. */
  set(model: string, value: object): Promise<string>
  async set(model: string, first: Untyped, second?: unknown): Promise<string> {
    return this.model(model).set(first, second)
  }

  async get<Value = Untyped>(model: string, key: Key): Promise<NoInfer<Value> | undefined> {
    return this.model(model).get(key)
  }

  async exists(model: string, key: Key): Promise<boolean> {
    return this.model(model).exists(key)
  }

  /** Returns whether there was such an entry. */
  async delete(model: string, key: Key): Promise<boolean> {
    return this.model(model).delete(key)
  }

  search(model: string, where?: Where): Search {
    return this.model(model).search(where)
  }

  /** Builds the declarations that the database lacks, and returns the names of their models. */
  async reindex(options?: ReindexOptions): Promise<string[]> {
    const { onProgress } = checkReindexOptions(options)
    if (!this.#scope.current()) this.#scope.database.checkOpen()
    const rebuilt: string[] = []
    for (const state of this.#registry.withDeclarations()) {
      if (await state.buildDeclarations(this.#scope, onProgress)) rebuilt.push(state.name)
    }
    return rebuilt
  }

  /**
   * Commits all that the callback writes, or nothing if it throws. Calls on the store from inside
   * the callback join the transaction.
   *
   * @example
   * await store.transaction(async (tx) => tx.set('Counter', 'hits', (await tx.get('Counter', 'hits')) + 1))
   */
  async transaction<Result>(callback: (tx: StoreCalls) => Result | Promise<Result>): Promise<Result> {
    checkArgument(callback, A_FUNCTION, 'The argument of transaction()')
    return this.#scope.transaction((scope) => callback(new StoreCalls(this.#registry, scope)))
  }

  /** Starts a transaction that lasts until its `commit()` or `rollback()`. Only calls on it join it. */
  async begin(): Promise<OpenTransaction> {
    const level = await this.#scope.begin()
    return new OpenTransaction(this.#registry, new Scope(this.#scope.database, level), level)
  }

  /**
   * Teaches the store a class of yours.
   *
   * @example
   * store.defineType('Money', { deflate: (money) => money.cents, inflate: (cents) => new Money(cents) })
   */
  defineType<Instance = Untyped, Deflated = Untyped>(
    name: string,
    definition: TypeDefinition<Instance, Deflated>,
  ): this {
    this.#scope.database.types.define(name, definition)
    return this
  }

  /** A Kysely instance on the same database. Its queries join transactions as other calls do. */
  get db(): Kysely<Untyped> {
    this.#db ??= kyselyOn(this.#scope)
    return this.#db
  }

  /** The driver's own handle. */
  get dbh(): Untyped {
    return this.#scope.database.engine.handle
  }
}

/** A transaction from `begin()`. Leaving an `await using` block rolls it back, unless it has ended. */
export class OpenTransaction extends StoreCalls implements AsyncDisposable {
  readonly #level: Level

  /** @internal */
  constructor(registry: Registry, scope: Scope, level: Level) {
    super(registry, scope)
    this.#level = level
  }

  commit(): Promise<void> {
    return this.#level.commit()
  }

  /** Does nothing after a rollback or a failed commit, so it is safe in a `catch`. */
  async rollback(): Promise<void> {
    if (!this.#level.isOpen && !this.#level.isRolledBack) throw finishedError()
    await this.#level.rollback()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#level.rollback()
  }
}
