import { sql } from 'kysely'
import type { Database } from '../database/database.js'
import { DOCUMENTS, STASH_MODEL } from '../database/format.js'
import type { Scope } from '../database/scope.js'
import type { Session } from '../engine/engine.js'
import { Statement, slot } from '../engine/statement.js'
import { atMost, EVERYTHING } from '../search/query.js'
import { getOrAdd } from '../values/objects.js'
import { Catalog, type CatalogEntry } from './catalog.js'
import { ModelCore } from './model-core.js'
import { ModelSource } from './model-source.js'
import { ModelState } from './model-state.js'
import { SelectRunner } from './select-runner.js'

/** The models of one open database. */
export class Registry {
  readonly #cores = new Map<string, ModelCore>()
  readonly #selects = new SelectRunner()

  /** The catalog is read at once, as `set` must know a model's defined types before it can await. */
  static async load(database: Database): Promise<Registry> {
    const catalog = new Catalog(database)
    return new Registry(catalog, await catalog.load(database.engine.session))
  }

  private constructor(
    readonly catalog: Catalog,
    readonly entriesAtConnect: ReadonlyMap<string, () => CatalogEntry>,
  ) {}

  core(name: string): ModelCore {
    return getOrAdd(this.#cores, name, () => {
      const state = new ModelState(this.catalog, name, this.entriesAtConnect.get(name)?.())
      return new ModelCore(state, this.#selects)
    })
  }

  withDeclarations(): ModelState[] {
    return [...this.#cores.values()].map(({ state }) => state).filter((state) => state.hasDeclarations)
  }

  /** The models that have entries, found by hopping along the primary key rather than walking it. */
  async storedNames(scope: Scope): Promise<string[]> {
    const names = await scope.read(undefined, (session) => this.#namesInDocuments(session))
    const catalog = await scope.read(undefined, (session) => this.catalog.load(session))
    const live: string[] = []
    for (const name of names.filter((stored) => stored !== STASH_MODEL)) {
      const mayBeEmpty = catalog.get(name)?.().definition.expires
      if (
        !mayBeEmpty ||
        (await new ModelSource(this.core(name), scope).keys(atMost(EVERYTHING, 1))).length > 0
      )
        live.push(name)
    }
    return live
  }

  async purgeExpired(scope: Scope): Promise<number> {
    scope.joinForWriting()
    let total = 0
    for (const [name, entry] of await scope.read(undefined, (session) => this.catalog.load(session))) {
      for (let purged = entry().definition.expires ? 1 : 0; purged > 0; total += purged) {
        purged = await this.core(name).state.write(
          scope,
          undefined,
          async (transaction, { expiry }) => expiry?.purgeSome(transaction) ?? 0,
        )
      }
    }
    return total
  }

  /** Every model that has a document or a declaration, the stash too. */
  async allNames(session: Session): Promise<string[]> {
    return [
      ...new Set([...(await this.#namesInDocuments(session)), ...(await this.catalog.load(session)).keys()]),
    ]
  }

  async #namesInDocuments(session: Session): Promise<string[]> {
    const { database } = this.catalog
    const { dialect } = database
    await database.refreshContents(session)
    if (database.contents === 'nothing') return []
    const after = dialect.builder.selectFrom(DOCUMENTS).select('__model__').where('__model__', '>', slot(0))
    const next = new Statement(dialect, after.orderBy('__model__').limit(sql.lit(1)))
    const names: string[] = []
    for (;;) {
      const [name] = (await session.column(next.sql, [names.at(-1) ?? ''])) as string[]
      if (name === undefined) return names
      names.push(name)
    }
  }
}
