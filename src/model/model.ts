import { v7 as timeOrderedUuid } from 'uuid'
import type { Scope } from '../database/scope.js'
import { EVERYTHING } from '../search/query.js'
import { Search } from '../search/search.js'
import type { Where } from '../search/where.js'
import { A_FUNCTION, AN_ITERABLE, checkArgument, checkOptions, type Rule } from '../values/arguments.js'
import { checkKey, checkName, type Key } from '../values/names.js'
import type { Untyped } from '../values/objects.js'
import { type FieldOptions, fieldDeclaration, type IndexOptions, indexDeclaration } from './declarations.js'
import { type Declaration, sameJson, withoutIndex } from './definition.js'
import { getValue, getValues, hasKey } from './entry-reads.js'
import { clearModel, deleteKeys, putEntries, setPairs } from './entry-writes.js'
import type { ModelCore, Wrapper } from './model-core.js'
import { ModelSource } from './model-source.js'
import type { OnProgress } from './rebuild.js'

export interface ReindexOptions {
  onProgress?: OnProgress
}

/** An index that the database holds. */
export interface IndexInfo {
  /** What `index()` and `dropIndex()` call it. */
  field: string
  isa?: string
}

export function checkReindexOptions(options: ReindexOptions | undefined): ReindexOptions {
  return checkOptions(options, { onProgress: A_FUNCTION }, 'reindex()')
}

const A_STREAM: Rule = {
  accepts: (value) => AN_ITERABLE.accepts(value) || Symbol.asyncIterator in Object(value),
  expected: 'an iterable or async iterable',
}

/**
 * The entries of one kind, each under its own key.
 *
 * @example
 * const artists = store.model('Artist').index('genre')
 * await artists.set('Tool', { genre: 'rock' })
 */
export class Model<Value = Untyped> {
  readonly name: string
  readonly #core: ModelCore
  readonly #scope: Scope
  readonly #source: ModelSource<Value>

  /** @internal */
  constructor(core: ModelCore, scope: Scope) {
    this.name = core.state.name
    this.#core = core
    this.#scope = scope
    this.#source = new ModelSource(core, scope)
  }

  /** Stores a value, in place of any under that key, and returns the key. */
  set(key: Key, value: Value): Promise<string>
  /** Stores an object under a new UUID, and returns that. */
  set(value: Value & object): Promise<string>
  async set(first: unknown, second?: unknown): Promise<string> {
    const isKeyless = typeof first === 'object' && first !== null && second === undefined
    const key = isKeyless ? timeOrderedUuid() : checkKey(first)
    const entry = this.#core.capturer(this.#scope)(key, isKeyless ? first : second)
    await putEntries(this.#core, this.#scope, [entry])
    return key
  }

  async get(key: Key): Promise<Value | undefined> {
    return (await getValue(this.#core, this.#scope, checkKey(key))) as Value | undefined
  }

  async exists(key: Key): Promise<boolean> {
    return hasKey(this.#core, this.#scope, checkKey(key))
  }

  /** Returns whether there was such an entry. */
  async delete(key: Key): Promise<boolean> {
    return (await deleteKeys(this.#core, this.#scope, [checkKey(key)])) > 0
  }

  /** Stores all the pairs or none, and returns their number. */
  async setMany(
    pairs: Iterable<readonly [Key, Value]> | AsyncIterable<readonly [Key, Value]>,
  ): Promise<number> {
    return setPairs(this.#core, this.#scope, checkArgument(pairs, A_STREAM, 'The argument of setMany()'))
  }

  /** The values in the order asked, with `undefined` where there is none. */
  async getMany(keys: Iterable<Key>): Promise<(Value | undefined)[]> {
    return (await getValues(this.#core, this.#scope, checkKeys(keys, 'getMany()'))) as Value[]
  }

  /** Returns how many entries there were to delete. */
  async deleteMany(keys: Iterable<Key>): Promise<number> {
    return deleteKeys(this.#core, this.#scope, checkKeys(keys, 'deleteMany()'))
  }

  /** Deletes every entry, keeps the indexes, and returns how many entries there were. */
  clear(): Promise<number> {
    return clearModel(this.#core, this.#scope)
  }

  search(where?: Where): Search<Value> {
    const everything = new Search(this.#source, EVERYTHING)
    return where === undefined ? everything : everything.where(where)
  }

  /** Makes a field searchable. The index is built by `reindex()`, or else by the model's next call. */
  index(field: string, options?: IndexOptions): this {
    this.#declare(indexDeclaration(field, options, this.#scope.database.types))
    return this
  }

  /** Gives a field a type, without an index. */
  field(name: string, options: FieldOptions): this {
    this.#declare(fieldDeclaration(name, options, this.#scope.database.types))
    return this
  }

  /** Makes reads give instances of your class, and writes take them. */
  wrap<Instance>(wrapper: Wrapper<Value, Instance>): Model<Instance> {
    checkArgument(wrapper?.wrap, A_FUNCTION, 'wrap')
    checkArgument(wrapper.unwrap, A_FUNCTION, 'unwrap')
    this.#core.wrapper = wrapper
    return this as Model<Untyped>
  }

  /** Rebuilds every index from the documents. */
  async reindex(options?: ReindexOptions): Promise<void> {
    await this.#core.state.redefine(this.#scope, { ...checkReindexOptions(options), always: true })
  }

  indexes(): Promise<IndexInfo[]> {
    return this.#core.state.read(this.#scope, undefined, ({ layout: { definition } }) =>
      definition.fields.map(({ name, path }) => {
        const isa = definition.types.find((type) => sameJson(type.path, path))?.isa
        return { field: name, ...(isa && { isa }) }
      }),
    )
  }

  /** Removes an index and returns whether there was one. The field keeps its type. */
  async dropIndex(field: string): Promise<boolean> {
    const names = [checkName(field, 'field')]
    return this.#core.state.redefine(this.#scope, { change: (definition) => withoutIndex(definition, names) })
  }

  #declare(declaration: Declaration): void {
    if (!this.#scope.current()) this.#scope.database.checkOpen()
    this.#core.state.declare(declaration)
  }
}

function checkKeys(keys: Iterable<Key>, call: string): string[] {
  return Array.from(checkArgument(keys, AN_ITERABLE, `The argument of ${call}`), checkKey)
}
