import type { Access } from '../database/call-queue.js'
import type { Transaction } from '../database/transaction.js'
import type { Session } from '../engine/engine.js'
import { quote, type StoreError } from '../errors.js'
import type { Query } from '../search/query.js'
import type { Position } from '../search/source.js'
import { chunksOf } from '../values/batches.js'
import { getOrAdd } from '../values/objects.js'
import { targetOf } from './catalog.js'
import { DocumentTest } from './document-test.js'
import type { Layout } from './layout.js'
import type { SelectRunner } from './select-runner.js'

/** A search whose matches are locked, but which another entry could come to match. */
export interface OpenSearch {
  readonly level: Transaction
  readonly layout: Layout
  readonly query: Query
  readonly found: ReadonlySet<string>
  /** The position of the last match, if a limit cut off the rest. */
  readonly last: Position | undefined
}

interface Watched extends OpenSearch {
  readonly test: DocumentTest
  /** Where the model came to be locked whole, after which nothing can change the answer. */
  settledIn?: Transaction
}

const byTransaction = new WeakMap<Transaction, OpenSearches>()

export function searchLockOf(target: string): string {
  return `search ${target}`
}

/**
 * No row can be locked for what a search did not find. So a transaction on a server checks, once it holds
 * all its locks, that nothing else has come to match. If something has, it runs again with the model locked.
 */
export class OpenSearches {
  readonly #searches: Watched[] = []
  /** By model: the keys written since its first search, whose matching is the transaction's own doing. */
  readonly #written = new Map<string, Map<string, Transaction>>()
  /** The transaction has gone on to something other than what its one search found. */
  #hasMovedOn = false

  static of(transaction: Transaction): OpenSearches | undefined {
    return transaction.locksRows ? byTransaction.get(transaction.root) : undefined
  }

  static add(search: OpenSearch, selects: SelectRunner): void {
    const { root } = search.level
    const open = getOrAdd(byTransaction, root, () => new OpenSearches(root, selects))
    open.#searches.push({ ...search, test: new DocumentTest(search.layout, search.query) })
  }

  private constructor(
    readonly root: Transaction,
    readonly selects: SelectRunner,
  ) {
    root.watchSteps((access) => this.#noteStep(access))
    root.beforeCommit(() => this.#checkAll())
  }

  /** An entry that has come to match must not be overwritten before that is noticed. */
  async beforeWrite(level: Transaction, layout: Layout, keys: readonly string[]): Promise<void> {
    const searches = this.#live(layout.model)
    if (searches.length === 0) return
    const written = getOrAdd(this.#written, layout.model, () => new Map<string, Transaction>())
    const fresh = keys.filter((key) => !level.keepsLocksOf(written.get(key)))
    for (const chunk of chunksOf(fresh.filter((key) => searches.some(({ found }) => !found.has(key))))) {
      for (const [key, text] of (await layout.documents.lock(level, chunk)).values()) {
        for (const search of searches) {
          const position = search.found.has(key) ? undefined : search.test.positionOf(key, text)
          if (position && isWithin(search, position)) throw this.#conflict(search)
        }
      }
    }
    for (const key of fresh) written.set(key, level)
  }

  /** For a level that has just locked the whole model. */
  async settle(level: Transaction, model: string): Promise<void> {
    for (const search of this.#live(model)) {
      await this.#check(level.session, search)
      search.settledIn = level
    }
  }

  #live(model?: string): Watched[] {
    return this.#searches.filter(
      ({ level, layout, settledIn }) =>
        (model ?? layout.model) === layout.model &&
        this.root.keepsLocksOf(level) &&
        !this.root.keepsLocksOf(settledIn),
    )
  }

  #noteStep({ target }: Access): void {
    const { layout, found } = this.#searches[0] as Watched
    this.#hasMovedOn ||= target?.name !== layout.target || !target.keys?.every((key) => found.has(key))
  }

  async #checkAll(): Promise<void> {
    const searches = this.#live()
    const [first] = searches
    if (!first) return
    const written = [...this.root.written].filter((name) => name.startsWith(targetOf(''))).sort()
    // It took its last lock in the search, so whatever has come to match since simply comes after it.
    if (!this.#hasMovedOn && written.every((name) => name === first.layout.target)) return
    // Another transaction's check must not fall between this one's and its commit, and so miss its writes.
    for (const name of written) await first.layout.database.searchLocks.take(this.root, searchLockOf(name))
    for (const search of searches) await this.#check(this.root.session, search)
  }

  async #check(session: Session, search: Watched): Promise<void> {
    const { layout, query, found, last } = search
    const written = this.#written.get(layout.model)
    const limit = last && found.size + (written?.size ?? 0) + 1
    const rows = await this.selects.rows(session, layout, { ...query, limit }, last ? 'places' : 'keys')
    for (const [key, ...position] of rows as [string, ...Position][]) {
      if (found.has(key) || this.root.keepsLocksOf(written?.get(key))) continue
      if (isWithin(search, position)) throw this.#conflict(search)
    }
  }

  #conflict({ layout }: Watched): StoreError {
    return lockWholeNextTime(
      this.root,
      layout,
      `An entry came to match its search of ${quote(layout.model)}.`,
    )
  }
}

/** Gives way, and has the next try keep every other writer out of the model. */
export function lockWholeNextTime(transaction: Transaction, { target }: Layout, reason: string): StoreError {
  transaction.origin.rerun?.locks.add(target)
  return transaction.giveWay(reason)
}

function isWithin({ test, last }: Watched, position: Position): boolean {
  return !last || test.compare(position, last) <= 0
}
