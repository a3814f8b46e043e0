import type { Database } from '../database/database.js'
import type { Scope } from '../database/scope.js'
import type { Transaction } from '../database/transaction.js'
import type { MaybePromise, Session } from '../engine/engine.js'
import { hasCode, type StoreError } from '../errors.js'
import { type Catalog, type CatalogEntry, NO_ENTRY } from './catalog.js'
import {
  type Declaration,
  type Definition,
  type PlaceType,
  sameJson,
  withDeclarations,
} from './definition.js'
import { Layout } from './layout.js'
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
  /** The last layout known to be committed. */
  #layout: Layout
  /** Declarations that the database is not yet known to hold. */
  #pending: readonly Declaration[] = []
  /** Where a pending declaration was built, until that commits. */
  readonly #builtIn = new WeakMap<Declaration, Transaction>()
  /** A read-only store cannot build declarations, but converts what it reads by them. */
  #unbuildable: readonly Declaration[] = []

  constructor(
    readonly catalog: Catalog,
    readonly name: string,
    entry: CatalogEntry = NO_ENTRY,
  ) {
    this.database = catalog.database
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

  /** Runs `reader` until it has run under the current layout. */
  async read<T>(
    scope: Scope,
    keys: readonly string[] | undefined,
    reader: (reading: Reading) => MaybePromise<T>,
  ): Promise<T> {
    if (this.#pending.length > 0 && !scope.current()) await this.buildDeclarations(scope)
    return scope.read({ name: this.name, keys }, async (session, transaction) => {
      if (transaction)
        return reader({ session, transaction, layout: await this.enter(transaction), isConfirmed: true })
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
  ): Promise<T> {
    const declared = this.#pending
    return scope.write({ name: this.name, keys }, async (transaction) =>
      writer(transaction, await this.enter(transaction, declared)),
    )
  }

  /** The layout that holds for the rest of the transaction, with the declarations built. */
  async enter(transaction: Transaction, declared: readonly Declaration[] = this.#pending): Promise<Layout> {
    return declared.length > 0 ? this.#build(transaction, declared) : this.#layoutIn(transaction)
  }

  /** Builds the declarations, if the database lacks any of them. Returns whether it did. */
  async buildDeclarations(scope: Scope, onProgress?: OnProgress): Promise<boolean> {
    const declared = this.#pending
    // Most often all is there already, which needs no write lock to see.
    const isBuilt = await scope.read(undefined, async (session, transaction) => {
      const { definition } = transaction ? await this.#layoutIn(transaction) : await this.#refresh(session)
      const wanted = withDeclarations(definition, [
        ...this.#unbuildable,
        ...this.#unbuilt(declared, transaction),
      ])
      if (!sameJson(wanted, definition)) return false
      if (!transaction) this.#forget(declared)
      return true
    })
    if (isBuilt) return false
    return scope.write({ name: this.name }, async (transaction) => {
      const before = await this.#layoutIn(transaction)
      return (await this.#build(transaction, declared, { onProgress })) !== before
    })
  }

  /** Builds the declarations and a further change. Returns whether that change made a difference. */
  redefine(scope: Scope, options: BuildOptions): Promise<boolean> {
    const declared = this.#pending
    return scope.write({ name: this.name }, async (transaction) => {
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
    { change, always, onProgress }: BuildOptions = {},
  ): Promise<Layout> {
    let layout = await this.#layoutIn(transaction)
    const declarations = this.#unbuilt(declared, transaction)
    const merged = withDeclarations(layout.definition, declarations)
    const wanted = change?.(merged) ?? merged
    if (always || !sameJson(wanted, layout.definition)) {
      try {
        layout = await rebuild(transaction, this.catalog, this.name, wanted, onProgress)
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

  async #layoutIn(transaction: Transaction): Promise<Layout> {
    const known = transaction.memo.get(this) as Layout | undefined
    if (known) return known
    const layout = await this.#load(transaction.session)
    this.#adopt(transaction, layout)
    return layout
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

interface BuildOptions {
  change?: (definition: Definition) => Definition
  /** Rebuild even if nothing differs. */
  always?: boolean
  onProgress?: OnProgress | undefined
}

/** The declarations of the field that a rebuild failed on, or all when it names none of them. */
function culprits(declarations: readonly Declaration[], { field }: StoreError): readonly Declaration[] {
  const named = declarations.filter(({ names }) => field !== undefined && names.includes(field))
  return named.length > 0 ? named : declarations
}
