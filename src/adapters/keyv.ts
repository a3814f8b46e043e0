import { hash } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { LONGEST_TTL } from '../model/calls/write-options.js'
import type { Model } from '../model/model.js'
import type { Search } from '../search/search.js'
import { A_STRING, checkOptions } from '../values/arguments.js'
import { exceedsBytes, MAX_KEY_BYTES } from '../values/limits.js'
import { isPortableText } from '../values/names.js'
import type { Untyped } from '../values/objects.js'
import { LazyModel, type StoreSource } from './lazy-model.js'

export interface KeyvStoreOptions {
  /** The model that holds the entries. The default is `Keyv`. */
  model?: string | undefined
}

interface KeyvEntry {
  key: string
  value: unknown
  ttl?: number | undefined
}

/** It has the `key` only where that is not the entry's own. */
interface Stored {
  key?: string | undefined
  value?: unknown
}

/** Enough for a namespace. */
const KEPT_OF_AN_ODD_KEY = 300
const ENDS_IN_A_DIGEST = /#[\w-]{43}$/

/**
 * A storage adapter for Keyv, and so for cache-manager.
 *
 * @example
 * const cache = new Keyv(new KeyvStore('cache.sqlite'))
 */
export class KeyvStore extends EventEmitter {
  /** Keyv 5 sets this. Keyv 6 finds none, and so prefixes the keys as Keyv 5 does. */
  declare namespace?: string | undefined
  /** Keyv 5 offers `iterator()` only for a dialect that it knows. */
  readonly opts: Untyped = { dialect: 'sqlite' }
  readonly #model: LazyModel<Stored>

  constructor(source: StoreSource, options?: KeyvStoreOptions) {
    super()
    const { model = 'Keyv' } = checkOptions(options, { model: A_STRING }, 'KeyvStore')
    this.#model = new LazyModel(source, model, 'KeyvStore')
  }

  async get(key: string): Promise<Untyped> {
    try {
      return (await this.#model.use((model) => model.get(storedKey(key))))?.value
    } catch (error) {
      // Keyv 5 would pass it off as a miss.
      if (this.listenerCount('error') > 0) this.emit('error', error)
      throw error
    }
  }

  async getMany(keys: string[]): Promise<Untyped[]> {
    return (await this.#model.use((model) => model.getMany(keys.map(storedKey)))).map(
      (stored) => stored?.value,
    )
  }

  async has(key: string): Promise<boolean> {
    return this.#model.use((model) => model.exists(storedKey(key)))
  }

  async hasMany(keys: string[]): Promise<boolean[]> {
    return (await this.#model.use((model) => model.getMany(keys.map(storedKey)))).map(Boolean)
  }

  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    await this.setMany([{ key, value, ttl }])
    return true
  }

  /** Gives `true` for each entry, which is what Keyv passes on, though its types say nothing. */
  async setMany(entries: KeyvEntry[]): Promise<Untyped> {
    const last = [...new Map(entries.map((entry) => [storedKey(entry.key), entry]))]
    const isOver = ([, { ttl = 0 }]: [string, KeyvEntry]): boolean => ttl < 0
    const over = last.filter(isOver).map(([stored]) => stored)
    const live = last
      .filter((pair) => !isOver(pair))
      .map(([stored, { key, value, ttl }]) => {
        const options = { ttl: ttl && ttl <= LONGEST_TTL ? ttl : null }
        return [stored, { key: stored === key ? undefined : key, value }, options] as const
      })
    await this.#model.use((model) =>
      Promise.all([live.length > 0 && model.setMany(live), over.length > 0 && model.deleteMany(over)]),
    )
    return entries.map(() => true)
  }

  async delete(key: string): Promise<boolean> {
    return this.#model.use((model) => model.delete(storedKey(key)))
  }

  /** Keyv 5 wants to know whether every key existed, and Keyv 6 whether each did. The deletes share their commits. */
  async deleteMany(keys: string[]): Promise<Untyped> {
    const existed = await this.#model.use((model) =>
      Promise.all(keys.map((key) => model.delete(storedKey(key)))),
    )
    return 'namespace' in this ? existed.every(Boolean) : existed
  }

  /** Deletes the namespace's entries, or without one all. */
  async clear(): Promise<void> {
    const { namespace } = this
    await this.#model.use((model) => (namespace ? within(model, namespace).delete() : model.clear()))
  }

  async *iterator(namespace: string | undefined = this.namespace): AsyncGenerator<[string, Untyped], void> {
    const [search] = await this.#model.use((model) => [within(model, namespace).withKeys()] as const)
    for await (const [stored, { key = stored, value }] of search) yield [key, value]
  }

  /** Closes the store, if it was opened here. */
  async disconnect(): Promise<void> {
    await this.#model.close()
  }
}

function within(model: Model<Stored, Stored, Untyped>, namespace: string | undefined): Search<Stored> {
  return model.search(namespace ? { key: { startsWith: startOf(`${namespace}:`) } } : undefined)
}

/** A cache's keys are often URLs. One that cannot be a key, or looks like a stand-in, gets a stand-in. */
function storedKey(key: string): string {
  const text = String(key)
  if (
    text !== '' &&
    isPortableText(text) &&
    !exceedsBytes(text, MAX_KEY_BYTES) &&
    !ENDS_IN_A_DIGEST.test(text)
  )
    return text
  return `${startOf(text)}#${hash('sha256', JSON.stringify(text), 'base64url')}`
}

function startOf(text: string): string {
  return text.slice(0, KEPT_OF_AN_ODD_KEY).toWellFormed().replaceAll('\0', '\ufffd')
}
