import { PERL_SCHEMA_DIGEST, STASH_MODEL } from '../database/format.js'
import type { Scope } from '../database/scope.js'
import { StoreError } from '../errors.js'
import { Model } from '../model/model.js'
import type { Key } from '../values/names.js'
import type { Untyped } from '../values/objects.js'

/**
 * Named values that belong to no model.
 *
 * @example
 * await store.stash.set('lastPage', 27)
 */
export interface Stash {
  get<Value = Untyped>(name: Key): Promise<Value | undefined>
  set(name: Key, value: unknown): Promise<void>
  /** Returns whether there was such a value. */
  delete(name: Key): Promise<boolean>
  all(): Promise<Record<string, Untyped>>
  /** Returns how many values there were. */
  clear(): Promise<number>
}

export function checkDefined(value: unknown): unknown {
  if (value !== undefined) return value
  throw new StoreError('INVALID_VALUE', 'The value is undefined. Store null, or delete the name.')
}

export class ModelStash implements Stash {
  readonly #modelNamed: (name: string) => Model

  constructor(modelNamed: (name: string) => Model) {
    this.#modelNamed = modelNamed
  }

  get #model(): Model {
    return this.#modelNamed(STASH_MODEL)
  }

  async get<Value>(name: Key): Promise<Value | undefined> {
    return (await this.#model.get(name))?.value
  }

  async set(name: Key, value: unknown): Promise<void> {
    await this.#model.set(name, { value: checkDefined(value) })
  }

  delete(name: Key): Promise<boolean> {
    return this.#model.delete(name)
  }

  async all(): Promise<Record<string, Untyped>> {
    const entries = (await this.#model.search().entries()).filter(([name]) => !PERL_SCHEMA_DIGEST.test(name))
    return Object.fromEntries(entries.map(([name, entry]) => [name, entry?.value]))
  }

  clear(): Promise<number> {
    const [context, outer] = Model.partsOf(this.#model)
    const clear = async (scope: Scope): Promise<number> => {
      const model = new Model(context, scope)
      return model.deleteMany((await model.search().keys()).filter((name) => !PERL_SCHEMA_DIGEST.test(name)))
    }
    return outer.call((scope) => scope.transaction(clear, { target: { name: context.tracker.target } }))
  }
}
