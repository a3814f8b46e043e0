import type { Stored } from '../../values/stored.js'
import { type FieldValue, IndexedField } from '../indexes/indexed-field.js'
import { scalarOf } from '../schema/conversions.js'
import { sameJson } from '../schema/definition.js'
import { elementsAt, isAbsent, meetsList, valueAt } from '../schema/paths.js'
import type { StorageLayout } from '../storage/storage-layout.js'

/** Stands for an object, which no index could hold. It is present, equals no operand, and comes after them all. */
export const NO_SCALAR = '~'

/** A document lacks the field, and whether it matches depends on `hasLists`. */
export class Undecided {
  constructor(readonly field: ScannedField) {}
}

/** A field without an index, read from the documents as its index would read it. */
export class ScannedField extends IndexedField {
  /** Whether any document has a list here, so that an index would be multi-entry. */
  hasLists: boolean | undefined
  /** The search tells a missing value, of which a test is unknown, from an empty list, of which it is false. */
  needsToKnow = false

  constructor({ model, database, definition, view }: StorageLayout, name: string) {
    const { fields, types } = view.declared ?? definition
    const declared = fields.find((field) => field.name === name)
    const path = declared?.path ?? name.split('.')
    const type = types.find((one) => sameJson(one.path, path))
    const multi = declared?.multi ?? type?.multi ?? false
    super({ ...declared, name, path, multi, isa: type?.isa, position: 0 }, model, '', database.dialect)
    if (multi || declared) this.hasLists = multi
  }

  override valueIn(document: Stored): FieldValue {
    const { path } = this.definition
    const stored = valueAt(document, path)
    if (Array.isArray(stored)) return this.#list(stored)
    if ((stored === undefined || typeof stored === 'object') && meetsList(document, path))
      return this.#list(elementsAt(document, path))
    const sortKey = stored === undefined ? null : this.#sortKeyOf(stored)
    if (sortKey !== null || !this.needsToKnow) return sortKey
    if (this.hasLists === undefined) throw new Undecided(this)
    return this.hasLists ? [] : null
  }

  #list(elements: readonly Stored[]): string[] {
    this.hasLists = true
    const sortKeys: string[] = []
    for (const element of elements) {
      const sortKey = isAbsent(element) ? null : this.#sortKeyOf(element)
      if (sortKey !== null) sortKeys.push(sortKey)
    }
    return sortKeys
  }

  #sortKeyOf(stored: Stored): string | null {
    const scalar = scalarOf(stored)
    return scalar === undefined ? NO_SCALAR : this.sortKeyOf(this.type?.fromStored(scalar) ?? scalar)
  }
}
