import type { Dialect } from '../../engine/dialect.js'
import { describe, quote, StoreError, warnOnce } from '../../errors.js'
import type { FieldType } from '../../values/field-types.js'
import { foldText } from '../../values/folding.js'
import { clipped, escapeText, KIND, type Scalar, toSortKey } from '../../values/sort-key.js'
import type { Stored } from '../../values/stored.js'
import { builtInType, meaningOf, scalarOf } from '../schema/conversions.js'
import type { PartField } from '../schema/definition.js'
import { elementsAt, isInsideElements, valueAt } from '../schema/paths.js'

/** What a document has in a field: a sort key or null, or for a list the sort keys of its elements. */
export type FieldValue = string | null | readonly string[]

/** One searchable field, and what it puts in its side table. */
export class IndexedField {
  readonly isa: string | undefined
  readonly position: number
  readonly sortColumn: string
  /** Holds the whole of a sort key that `sortColumn` holds clipped. */
  readonly longColumn: string | undefined
  /** Holds numbers as numbers too, for sums. */
  readonly numberColumn: string | undefined
  /** Each column's type, in the order of `addCells`. */
  readonly columns: ReadonlyMap<string, string>
  readonly type: FieldType | undefined
  #hasWarned = false

  constructor(
    readonly definition: PartField,
    readonly model: string,
    readonly table: string,
    { types, clipsSortKeys }: Dialect,
  ) {
    const { isa, position } = definition
    this.isa = isa
    this.position = position
    this.type = builtInType(isa)
    const mayBeLong = !this.type || isa === 'string' || isa === 'URI'
    this.sortColumn = `v${position}`
    this.longColumn = clipsSortKeys && mayBeLong ? `t${position}` : undefined
    this.numberColumn = !this.type || isa === 'number' ? `n${position}` : undefined
    const columns = new Map([[this.sortColumn, types.sortKey]])
    if (this.longColumn) columns.set(this.longColumn, types.longSortKey)
    if (this.numberColumn) columns.set(this.numberColumn, types.real)
    this.columns = columns
  }

  scalarIn(document: Stored): Scalar | undefined {
    const stored = valueAt(document, this.definition.path)
    if (stored !== undefined) return this.#meaning(stored)
    if (!this.#hasWarned && isInsideElements(document, this.definition.path)) this.#warnOfElements()
    return undefined
  }

  #scalarsIn(document: Stored): Scalar[] {
    return elementsAt(document, this.definition.path).map((element) => this.#meaning(element))
  }

  valueIn(document: Stored): FieldValue {
    return this.definition.multi
      ? [...this.sortKeysIn(document).keys()]
      : this.sortKeyOf(this.scalarIn(document))
  }

  fold(text: string): string {
    return foldText(text, this.definition)
  }

  sortKeyOf(scalar: Scalar | undefined): string | null {
    if (this.isa === 'URI' && typeof scalar === 'string') return KIND.url + escapeText(scalar)
    return scalar === undefined ? null : toSortKey(typeof scalar === 'string' ? this.fold(scalar) : scalar)
  }

  /** The document's distinct sort keys in this field, each with its scalar. */
  sortKeysIn(document: Stored): Map<string, Scalar> {
    const keys = new Map<string, Scalar>()
    for (const scalar of this.definition.multi ? this.#scalarsIn(document) : [this.scalarIn(document)]) {
      const sortKey = this.sortKeyOf(scalar)
      if (sortKey !== null) keys.set(sortKey, scalar as Scalar)
    }
    return keys
  }

  /** Appends a value for each of `columns`. */
  addCells(row: unknown[], scalar: Scalar | undefined): void {
    const sortKey = this.sortKeyOf(scalar)
    if (!this.longColumn) row.push(sortKey)
    else {
      const short = sortKey && clipped(sortKey)
      row.push(short, short === sortKey ? null : sortKey)
    }
    if (this.numberColumn) row.push(isSummable(scalar) ? Number(scalar) || 0 : null)
  }

  #warnOfElements(): void {
    this.#hasWarned = true
    const name = quote(this.definition.name)
    warnOnce(
      `The field ${name} of the model ${quote(this.model)} lies inside an array, where its index finds nothing. ` +
        `Declare it as index(${name}, { multi: true }).`,
    )
  }

  #meaning(stored: Stored): Scalar {
    const field = this.definition.name
    const scalar = this.type ? meaningOf(stored, this.type, 'fromStored', field) : scalarOf(stored)
    if (scalar !== undefined) return scalar
    throw new StoreError(
      'INVALID_VALUE',
      `The indexed field ${quote(field)} must hold a scalar, not ${describe(stored)}. ` +
        'Index a field inside an object by its path, and the elements of an array with { multi: true }.',
      { field },
    )
  }
}

/** Larger numbers could overflow an engine's sum, or lose digits in it. */
function isSummable(scalar: Scalar | undefined): boolean {
  return (
    (typeof scalar === 'number' || typeof scalar === 'bigint') &&
    Math.abs(Number(scalar)) <= Number.MAX_SAFE_INTEGER
  )
}
