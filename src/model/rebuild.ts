import { randomBytes } from 'node:crypto'
import type { Transaction } from '../database/transaction.js'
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

  const prefix = sideTablePrefix(model)
  for (const name of await engine.tableNames(session)) {
    if (name.startsWith(prefix)) await session.define(dialect.builder.schema.dropTable(name).compile().sql)
  }
  for (const table of layout.sideTables) await session.define(table.createTableSql())
  await fill(transaction, layout, onProgress)
  // A B-tree is quicker to build from a full table than to keep up while the table fills.
  for (const table of layout.sideTables) for (const sql of table.createIndexesSql()) await session.define(sql)
  await catalog.save(session, model, entry)
  return layout
}

async function fill({ session }: Transaction, layout: Layout, onProgress?: OnProgress): Promise<void> {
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
    for (const [at, table] of layout.sideTables.entries()) await table.insert(session, rows[at] ?? [])
    done += batch.length
    onProgress?.({ model, done, total })
  }
  if (done === 0) onProgress?.({ model, done, total })
}
