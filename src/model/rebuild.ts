import { randomBytes } from 'node:crypto'
import type { Transaction } from '../database/transaction.js'
import type { Dialect } from '../engine/dialect.js'
import type { Engine } from '../engine/engine.js'
import { compile } from '../engine/statement.js'
import { inDocument } from '../errors.js'
import { parseStored } from '../values/decode.js'
import { type Catalog, revised } from './catalog.js'
import { checkStoredTypes } from './conversions.js'
import { checkBuildable, type Definition } from './definition.js'
import { Layout, sideTablePrefix } from './layout.js'

/** How far a rebuild has come, in documents. */
export interface Progress {
  model: string
  done: number
  total: number
}

export type OnProgress = (progress: Progress) => void

/** Fills new side tables from the documents, and makes them the model's. Readers see the change at commit. */
export async function rebuild(
  transaction: Transaction,
  catalog: Catalog,
  model: string,
  definition: Definition,
  onProgress?: OnProgress,
): Promise<Layout> {
  checkBuildable(model, definition)
  const { session } = transaction
  const { engine, dialect } = catalog.database
  const entry = revised({ ...definition, build: randomBytes(6).toString('hex') })
  const layout = new Layout(catalog, model, entry)

  const prefix = sideTablePrefix(model).toLowerCase()
  const old = (await engine.tableNames(session)).filter((name) => name.toLowerCase().startsWith(prefix))
  if (!engine.isConcurrent) for (const name of old) await session.define(dropSql(dialect, name))
  else {
    // Dropping a table would hold up its readers until the commit, or could not be undone.
    const unused = dialect.definesAside ? layout.sideTables.map(({ name }) => name) : []
    transaction.afterwards((kept) => (kept === undefined ? undefined : dropAll(engine, kept ? old : unused)))
  }

  const trees = layout.sideTables.flatMap((table) => table.createIndexesSql())
  for (const table of layout.sideTables) await session.define(table.createTableSql())
  if (dialect.definesAside) for (const sql of trees) await session.define(sql)
  await layout.expiry?.purgeAll(transaction)
  const count = await fill(transaction, layout, onProgress)
  // A B-tree is quicker to build from a full table than to keep up while the table fills.
  if (!dialect.definesAside) for (const sql of trees) await session.define(sql)
  if (dialect.analyze && count >= FEWEST_ANALYZED) {
    for (const { name } of layout.sideTables) await session.run(...compile(dialect, dialect.analyze(name)))
  }
  await catalog.save(session, model, entry)
  return layout
}

/** Statistics on a small table would mislead the planner once it had grown. */
const FEWEST_ANALYZED = 1000

function dropSql({ builder }: Dialect, table: string): string {
  return builder.schema.dropTable(table).ifExists().compile().sql
}

async function dropAll(engine: Engine, tables: readonly string[]): Promise<void> {
  try {
    for (const name of tables) await engine.session.run(dropSql(engine.dialect, name), [])
  } catch {
    // They are out of use, and the model's next rebuild drops them.
  }
}

async function fill(transaction: Transaction, layout: Layout, onProgress?: OnProgress): Promise<number> {
  const { session } = transaction
  const { model, documents, definition } = layout
  const total = onProgress ? await documents.count(session) : 0
  // Reading an indexed field checks its type anyway.
  const indexed = new Set(definition.fields.map(({ path }) => JSON.stringify(path)))
  const unindexedTypes = definition.types.filter(({ path }) => !indexed.has(JSON.stringify(path)))
  let done = 0
  for await (const batch of documents.scan(session)) {
    const rows = layout.noSideRows()
    for (const [key, text] of batch) {
      try {
        const document = parseStored(text)
        checkStoredTypes(document, unindexedTypes)
        layout.addSideRows(rows, key, document)
      } catch (error) {
        throw inDocument(error, model, key)
      }
    }
    for (const [at, table] of layout.sideTables.entries()) await table.insert(transaction, rows[at] ?? [])
    done += batch.length
    onProgress?.({ model, done, total })
  }
  if (done === 0) onProgress?.({ model, done, total })
  return done
}
