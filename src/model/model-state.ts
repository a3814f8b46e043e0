import type { Database } from '../database/database.js'
import type { Target } from '../database/lanes.js'
import type { Scope } from '../database/scope.js'
import type { Merging } from '../database/shared-writes.js'
import type { Transaction } from '../database/transaction.js'
import type { LockMode, MaybePromise, Session } from '../engine/engine.js'
import { hasCode, type StoreError } from '../errors.js'
import type { Untyped } from '../values/objects.js'
import { type Catalog, type CatalogEntry, NO_ENTRY, revised, targetOf } from './catalog.js'
import {
  type Declaration,
  type Definition,
  type PlaceType,
  sameJson,
  sameStructure,
  withDeclarations,
} from './definition.js'
import { Layout } from './layout.js'
import { OpenSearches } from './open-searches.js'
import { type OnProgress, rebuild } from './rebuild.js'

/** One attempt at a read, under a layout that another process may have replaced. */
export interface Reading {
  readonly session: Session
  readonly layout: Layout
  readonly transaction: Transaction | undefined
  /** The reader sets this when its own statement showed the layout to be current. */
  isConfirmed: boolean
}

/** Keeps this process's view of one model's layout in step with the database and with its declarations. */
export class ModelState {
  readonly database: Database
  readonly target: string
  /** The last layout known to be committed. */
  #layout: Layout
  /** Declarations that the database is not yet known to hold. */
  #pending: readonly Declaration[] = []
  /** Where a pending declaration was built, until that commits. */
  readonly #builtIn = new WeakMap<Declaration, Transaction>()
  /** A read-only store cannot build declarations, but converts what it reads by them. */
  #unbuildable: readonly Declaration[] = []
  #sharing: { asking: string | undefined } | undefined

  constructor(
    readonly catalog: Catalog,
    readonly name: string,
    entry: CatalogEntry = NO_ENTRY,
  ) {
    this.database = catalog.database
    this.target = targetOf(name)
    this.#layout = new Layout(catalog, name, entry)
  }

  declare(declaration: Declaration): void {
    if (!this.database.settings.readonly) this.#pending = this.#appended(this.#pending, declaration)
    else {
      this.#unbuildable = this.#appended(this.#unbuildable, declaration)
      this.#layout = this.#layoutOf(this.#layout)
    }
  }

  /** Leaves out a repeat, so that declaring in a loop does not grow the list. */
  #appended(list: readonly Declaration[], declaration: Declaration): readonly Declaration[] {
    const twin = list.findLast((one) => sameJson(one, declaration) && !this.#builtIn.has(one))
    const isOverridden =
      twin &&
      list
        .slice(list.indexOf(twin) + 1)
        .some(({ names }) => names.some((name) => declaration.names.includes(name)))
    return twin && !isOverridden ? list : [...list, declaration]
  }

  get hasDeclarations(): boolean {
    return this.#pending.length > 0 || this.#unbuildable.length > 0
  }

  /** The types that a write made now is likely to meet. */
  expectedTypes(transaction: Transaction | undefined): readonly PlaceType[] {
    const { definition } = (transaction?.memo.get(this) as Layout | undefined) ?? this.#layout
    if (this.#pending.length === 0) return definition.types
    return withDeclarations(definition, this.#unbuilt(this.#pending, transaction)).types
  }

  /**
   * Tries the usual read in one statement and no more steps than it needs. `attempt` gives `undefined`
   * unless its answer proves the layout current. Then, or after a failure, `otherwise` reads with care.
   */
  readQuickly<T>(
    scope: Scope,
    keys: readonly string[] | undefined,
    attempt: (session: Session, layout: Layout) => MaybePromise<T | undefined>,
    otherwise: (scope: Scope) => Promise<T>,
  ): MaybePromise<T> {
    const layout = this.#layout
    const session =
      this.#pending.length === 0 && layout.contents === 'all' ? scope.sessionIfFree(this.target) : undefined
    if (!session) return otherwise(scope)
    let answer: MaybePromise<T | undefined>
    try {
      answer = attempt(session, layout)
    } catch (error) {
      answer = unlessFinal(error)
    }
    if (!(answer instanceof Promise)) return answer === undefined ? otherwise(scope) : answer
    return scope.finishRead({ name: this.target, keys }, answer, unlessFinal, otherwise)
  }

  /** Runs `reader` until it has run under the current layout. */
  read<T>(
    scope: Scope,
    keys: readonly string[] | undefined,
    reader: (reading: Reading) => MaybePromise<T>,
  ): Promise<T> {
    const declared = this.#pending
    const target = { name: this.target, keys }
    if (declared.length === 0 || scope.current()) return this.#read(scope, target, declared, reader)
    return scope.hold({ target, writes: false }, async (held) => {
      await this.#buildIfNeeded(held, declared)
      return this.#read(held, target, declared, reader)
    })
  }

  /** The layout that holds for the rest of the scope's transaction. */
  async layoutFor(scope: Scope): Promise<Layout> {
    const known = scope.current()?.memo.get(this) as Layout | undefined
    return known ?? this.read(scope, [], ({ layout }) => layout)
  }

  #read<T>(
    scope: Scope,
    target: Target,
    declared: readonly Declaration[],
    reader: (reading: Reading) => MaybePromise<T>,
  ): Promise<T> {
    return scope.read(target, async (session, transaction) => {
      if (transaction) {
        const builds = declared.length > 0 && !transaction.origin.snapshot
        const layout = await (builds ? this.#build(transaction, declared) : this.layoutIn(transaction))
        return reader({ session, transaction, layout, isConfirmed: true })
      }
      for (;;) {
        const layout = this.#layout
        const reading: Reading = { session, layout, transaction, isConfirmed: false }
        try {
          const result = await reader(reading)
          if ((reading.isConfirmed && layout.contents === 'all') || (await this.#isCurrent(session, layout)))
            return result
        } catch (error) {
          // An old layout can name a dropped table, or lack a new index.
          if (hasCode(error, 'BUSY', 'CONNECTION') || (await this.#isCurrent(session, layout))) throw error
        }
      }
    })
  }

  write<T>(
    scope: Scope,
    keys: readonly string[] | undefined,
    writer: (transaction: Transaction, layout: Layout) => Promise<T>,
    { expires = false, alone = false, merging }: WriteOptions<T> = {},
  ): Promise<T> {
    const declared = this.#pending
    const change = expires && !this.#layout.expiry ? withExpiry : undefined
    const isPlain = declared.length === 0 && !change && !alone
    const target = { name: this.target, keys }
    if (!isPlain) {
      return scope.write(target, async (transaction) =>
        writer(transaction, await this.#build(transaction, declared, { change, alone })),
      )
    }
    this.#sharing ??= { asking: this.catalog.revisionText(this.name) }
    const writeAll = (transaction: Transaction, items: readonly unknown[]): Promise<T[]> =>
      this.#inLayout(
        transaction,
        (_, layout) => merging?.writeAll(transaction, layout, items) as Promise<T[]>,
      )
    const sharing = merging ? { ...this.#sharing, merging: { ...merging, writeAll } } : this.#sharing
    return scope.write(target, (transaction) => this.#inLayout(transaction, writer), sharing)
  }

  #inLayout<T>(
    transaction: Transaction,
    writer: (transaction: Transaction, layout: Layout) => Promise<T>,
  ): Promise<T> {
    const layout = this.#layout
    if (Number(transaction.answer ?? Number.NaN) === layout.revision) return writer(transaction, layout)
    return this.layoutIn(transaction).then((current) => writer(transaction, current))
  }

  /** The definition that building the declarations would give. */
  wanted(transaction: Transaction, { definition }: Layout): Definition {
    return withDeclarations(definition, this.#unbuilt(this.#pending, transaction))
  }

  /** The layout as last committed, without the declarations. */
  stored(scope: Scope): Promise<Layout> {
    return scope.read({ name: this.target }, (session, transaction) =>
      transaction ? this.#peek(transaction) : this.#refresh(session),
    )
  }

  /** Builds the declarations, if the database lacks any of them. Returns whether it did. */
  buildDeclarations(scope: Scope, onProgress?: OnProgress): Promise<boolean> {
    return this.#buildIfNeeded(scope, this.#pending, onProgress)
  }

  async #buildIfNeeded(
    scope: Scope,
    declared: readonly Declaration[],
    onProgress?: OnProgress,
  ): Promise<boolean> {
    // Most often all is there already, which needs no write lock to see.
    const isBuilt = await scope.read(undefined, async (session, transaction) => {
      const { definition } = await (transaction ? this.#peek(transaction) : this.#refresh(session))
      const wanted = withDeclarations(definition, [
        ...this.#unbuildable,
        ...this.#unbuilt(declared, transaction),
      ])
      if (!sameJson(wanted, definition)) return false
      if (!transaction) this.#forget(declared)
      return true
    })
    if (isBuilt) return false
    return scope.write({ name: this.target }, async (transaction) => {
      const before = await this.layoutIn(transaction, 'exclusive')
      return (await this.#build(transaction, declared, { onProgress })) !== before
    })
  }

  /** Builds the declarations and a further change. Returns whether that change made a difference. */
  redefine(scope: Scope, options: BuildOptions): Promise<boolean> {
    const declared = this.#pending
    return scope.write({ name: this.target }, async (transaction) => {
      let differs = false
      const change = (definition: Definition): Definition => {
        const changed = options.change?.(definition) ?? definition
        differs = !sameJson(changed, definition)
        return changed
      }
      await this.#build(transaction, declared, { ...options, change })
      return differs
    })
  }

  async #build(
    transaction: Transaction,
    declared: readonly Declaration[],
    { change, always, alone, onProgress }: BuildOptions = {},
  ): Promise<Layout> {
    const wantedFrom = ({ definition }: Layout): Definition => {
      const merged = withDeclarations(definition, this.#unbuilt(declared, transaction))
      return change?.(merged) ?? merged
    }
    // Two sharers of the lock that both went on to own it would deadlock, so look before taking it.
    const likely = await this.#peek(transaction)
    const mustOwn = always || alone || !sameJson(wantedFrom(likely), likely.definition)
    let layout = await this.layoutIn(transaction, mustOwn ? 'exclusive' : 'shared')
    const declarations = this.#unbuilt(declared, transaction)
    const wanted = wantedFrom(layout)
    if (always || !sameJson(wanted, layout.definition)) {
      if (!mustOwn) await this.layoutIn(transaction, 'exclusive')
      try {
        if (always || !sameStructure(wanted, layout.definition)) {
          layout = await rebuild(transaction, this.catalog, this.name, wanted, onProgress)
        } else {
          layout = new Layout(this.catalog, this.name, revised(wanted))
          await this.catalog.save(transaction.session, this.name, layout)
        }
      } catch (error) {
        if (hasCode(error, 'INVALID_VALUE', 'INVALID_ARGUMENT', 'LIMIT', 'UNIQUE', 'CORRUPT')) {
          this.#forget(culprits(declarations, error))
        }
        throw error
      }
      this.#adopt(transaction, layout)
    }
    if (declarations.length > 0) {
      for (const declaration of declarations) this.#builtIn.set(declaration, transaction)
      transaction.afterwards((kept) => (kept ? this.#forget(declarations) : undefined))
    }
    return layout
  }

  /** Other calls may have built or withdrawn some declarations since they were made. */
  #unbuilt(declared: readonly Declaration[], transaction: Transaction | undefined): readonly Declaration[] {
    return declared.filter(
      (one) => this.#pending.includes(one) && !transaction?.includes(this.#builtIn.get(one)),
    )
  }

  #forget(declarations: readonly Declaration[]): void {
    this.#pending = this.#pending.filter((declaration) => !declarations.includes(declaration))
  }

  /** The layout that holds for the rest of the transaction. */
  async layoutIn(transaction: Transaction, mode: LockMode = 'shared'): Promise<Layout> {
    const known = transaction.memo.get(this) as Layout | undefined
    if (transaction.locksRows && mode === 'exclusive') {
      await transaction.own(this.target)
      await OpenSearches.of(transaction)?.settle(transaction, this.name)
    } else if (transaction.locksRows && !known) await transaction.session.lock(this.target, mode)
    if (known) return known
    const layout = await this.#load(transaction.session)
    this.#adopt(transaction, layout)
    return layout
  }

  /** The layout for now, without the lock that would keep it so. */
  async #peek(transaction: Transaction): Promise<Layout> {
    return (transaction.memo.get(this) as Layout | undefined) ?? this.#load(transaction.session)
  }

  /** Other calls learn of a layout only once it is committed, since it may be this transaction's own. */
  #adopt(transaction: Transaction, layout: Layout): void {
    transaction.memo.set(this, layout)
    if (layout === this.#layout) return
    transaction.afterwards((kept) => {
      if (kept) this.#layout = layout
    })
  }

  async #isCurrent(session: Session, layout: Layout): Promise<boolean> {
    const current = await this.#refresh(session)
    return current.revision === layout.revision && current.contents === layout.contents
  }

  async #refresh(session: Session): Promise<Layout> {
    this.#layout = await this.#load(session)
    return this.#layout
  }

  async #load(session: Session): Promise<Layout> {
    const { catalog, database } = this
    if (database.contents !== 'all') await database.refreshContents(session)
    const [revision = 0] = await catalog.revision(session, this.name)
    const known = this.#layout
    if (Number(revision) === known.revision && known.contents === database.contents) return known
    return this.#layoutOf((await catalog.load(session, this.name)).get(this.name)?.() ?? NO_ENTRY)
  }

  #layoutOf(entry: CatalogEntry): Layout {
    return new Layout(
      this.catalog,
      this.name,
      entry,
      withDeclarations(entry.definition, this.#unbuildable).types,
    )
  }
}

interface WriteOptions<T> {
  /** Readies the model for entries that expire. */
  expires?: boolean
  /** Keeps other writers out. */
  alone?: boolean
  merging?:
    | (Omit<Merging<Untyped, T>, 'writeAll'> & {
        writeAll(transaction: Transaction, layout: Layout, items: readonly Untyped[]): Promise<T[]>
      })
    | undefined
}

interface BuildOptions {
  change?: ((definition: Definition) => Definition) | undefined
  /** Own the lock even if nothing differs. */
  alone?: boolean
  /** Rebuild even if nothing differs. */
  always?: boolean
  onProgress?: OnProgress | undefined
}

/** Any other failure of a quick read may be due to an old layout. */
function unlessFinal(error: unknown): undefined {
  if (hasCode(error, 'BUSY', 'CONNECTION')) throw error
}

function withExpiry(definition: Definition): Definition {
  return { ...definition, expires: true }
}

/** The declarations of the field that a rebuild failed on, or all when it names none of them. */
function culprits(declarations: readonly Declaration[], { field }: StoreError): readonly Declaration[] {
  const named = declarations.filter(
    ({ names }) => field !== undefined && [...names, names.join(', ')].includes(field),
  )
  return named.length > 0 ? named : declarations
}
