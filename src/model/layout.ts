import { createHash } from 'node:crypto'
import { type RawBuilder, sql } from 'kysely'
import type { Database } from '../database/database.js'
import { CATALOG, type Contents, DOCUMENTS } from '../database/format.js'
import type { Sql } from '../engine/dialect.js'
import { inDocument } from '../errors.js'
import { decode, parseStored, parseValue } from '../values/decode.js'
import { RESERVED_PREFIX } from '../values/names.js'
import type { Stored } from '../values/stored.js'
import { type Catalog, type CatalogEntry, modelSql, targetOf } from './catalog.js'
import { ClaimsTable } from './claims-table.js'
import { needsInflating, toTaggedForm } from './conversions.js'
import { type Definition, type IndexDefinition, type PlaceType, sameJson } from './definition.js'
import { Documents } from './documents.js'
import { Expiry } from './expiry.js'
import { FieldColumn } from './field-column.js'
import { IndexedField } from './indexed-field.js'
import { ElementsTable, FieldsTable, type SideRow, type SideTable } from './side-table.js'

const NO_DOCUMENTS = sql`(select null as __model__, null as __key__, null as __value__)`

/** Starts the name of every side table that a model has had. Model names never become SQL. */
export function sideTablePrefix(model: string): string {
  return `${RESERVED_PREFIX}Index_${createHash('sha256').update(model).digest('hex').slice(0, 16)}_`
}

let layouts = 0

/** One revision of a model's catalog entry, ready for use. It never changes. */
export class Layout {
  /** Tells this layout's statements from those of any other. */
  readonly id: string = `${layouts++} `
  readonly database: Database
  readonly target: string
  readonly revision: number
  readonly definition: Definition
  readonly columns: ReadonlyMap<string, FieldColumn>
  /** The side table with a row for each document, if any field is indexed. */
  readonly mainTable: string
  readonly expiry: Expiry | undefined
  readonly sideTables: readonly SideTable[]
  readonly claimsTables: readonly ClaimsTable[]
  readonly documents: Documents
  /** The revision that a statement finds in the database, which shows whether this one is current. */
  readonly currentRevision: Sql
  /** Unless the database had all our tables, `currentRevision` shows nothing. */
  readonly contents: Contents
  /** `__Store__`, or an empty stand-in where there is none. */
  readonly documentsTable: RawBuilder<unknown>
  readonly #inflated: readonly PlaceType[]

  /** `types` may differ from the entry's for a read-only store, which cannot save its declarations. */
  constructor(
    catalog: Catalog,
    readonly model: string,
    { revision, definition }: CatalogEntry,
    types: readonly PlaceType[] = definition.types,
  ) {
    const { database } = catalog
    this.database = database
    this.target = targetOf(model)
    this.revision = revision
    this.definition = definition
    this.currentRevision = catalog.revisionSql(model)
    this.contents = database.contents
    this.documentsTable = this.contents === 'nothing' ? NO_DOCUMENTS : sql.id(DOCUMENTS)
    this.#inflated = types.filter(needsInflating)

    const table = sideTablePrefix(model) + definition.build
    const fields = definition.fields.map((field, position) => {
      const isa = definition.types.find(({ path }) => sameJson(path, field.path))?.isa
      return new IndexedField(
        field,
        isa,
        field.multi ? `${table}_m${position}` : table,
        position,
        database.dialect,
      )
    })
    this.mainTable = table
    this.columns = new Map(
      fields.map((field) => [field.definition.name, new FieldColumn(field, database.types)]),
    )
    this.sideTables = fields.length > 0 ? this.#sideTables(fields) : []
    this.claimsTables = this.sideTables.filter((table) => table instanceof ClaimsTable)
    this.expiry = definition.expires ? new Expiry(this) : undefined
    this.documents = new Documents(this)
  }

  #sideTables(fields: readonly IndexedField[]): SideTable[] {
    const { dialect } = this.database
    const { indexes } = this.definition
    const fieldsOf = (index: IndexDefinition): IndexedField[] =>
      index.fields.map((name) => this.columns.get(name)?.field as IndexedField)
    const single = fields.filter(({ definition }) => !definition.multi)
    const compounds = indexes.filter((index) => index.fields.length > 1).map(fieldsOf)
    return [
      new FieldsTable(dialect, this.mainTable, single, compounds),
      ...fields
        .filter(({ definition }) => definition.multi)
        .map((field) => new ElementsTable(dialect, field)),
      ...indexes.flatMap((index, at) =>
        index.unique ? new ClaimsTable(this, `${this.mainTable}_u${at}`, fieldsOf(index)) : [],
      ),
    ]
  }

  /** True only while this is the model's current layout. */
  get isCurrentSql(): Sql {
    if (this.revision === 0) return sql`${this.currentRevision} = 0`
    return sql`(select revision from ${sql.id(CATALOG)} where model = ${modelSql(this.model)}) = ${sql.lit(this.revision)}`
  }

  /** The value that a document's text stands for. Errors do not name the document. */
  parse(text: string): unknown {
    const { types } = this.database
    if (this.#inflated.length === 0) return parseValue(text, types)
    return decode(toTaggedForm(parseStored(text), this.#inflated, types), types)
  }

  read(key: string, text: string): unknown {
    try {
      return this.parse(text)
    } catch (error) {
      throw inDocument(error, this.model, key)
    }
  }

  /** An empty list of rows for each side table. */
  noSideRows(): SideRow[][] {
    return this.sideTables.map(() => [])
  }

  addSideRows(rows: SideRow[][], key: string, document: Stored): void {
    for (let at = 0; at < rows.length; at++)
      this.sideTables[at]?.addRows(rows[at] as SideRow[], key, document)
  }
}
