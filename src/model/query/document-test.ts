import { hasCode, inDocument } from '../../errors.js'
import { effectiveOrder } from '../../search/parse-order.js'
import type { Clause, OrderTerm, Query } from '../../search/query.js'
import type { Position } from '../../search/searcher.js'
import { type Predicate, predicateOf } from '../../search/text-tests.js'
import { parseStored } from '../../values/decode.js'
import { getOrAdd } from '../../values/objects.js'
import { compareCodePoints } from '../../values/sort-key.js'
import type { Stored } from '../../values/stored.js'
import type { StorageLayout } from '../storage/storage-layout.js'
import type { FieldColumn } from './field-column.js'
import { KEY, keyPredicate } from './key-column.js'

/** A document under test. It is parsed only if a field is asked for, and once however many tests ask. */
export class Subject {
  #document: Stored | undefined
  readonly #sortKeys = new Map<string, string[]>()

  constructor(
    readonly layout: StorageLayout,
    readonly key: string,
    readonly text: string,
  ) {}

  sortKeysIn(field: string): string[] {
    return getOrAdd(this.#sortKeys, field, () => {
      this.#document ??= parseStored(this.text)
      return [...(this.layout.columns.get(field) as FieldColumn).field.sortKeysIn(this.#document).keys()]
    })
  }
}

/** Answers a search from a document itself, as the index would if it were in step. */
export class DocumentTest {
  readonly #holds: Predicate<Subject>
  readonly #order: readonly OrderTerm[]

  /** The layout must have every field that the query names. */
  constructor(
    readonly layout: StorageLayout,
    { conditions, order }: Query,
  ) {
    this.#holds = predicateOf({ kind: 'and', parts: conditions }, (clause: Clause) => this.#ofClause(clause))
    this.#order = effectiveOrder(order, KEY)
  }

  /** Where the document stands in the order, or `undefined` if it is no match. */
  positionOf(subject: Subject): Position | undefined {
    const { key } = subject
    try {
      if (this.#holds(subject) !== true) return undefined
      return this.#order.map(({ field }) => (field === KEY ? key : (subject.sortKeysIn(field)[0] ?? null)))
    } catch (error) {
      // A value that no index could hold meets no condition.
      if (hasCode(error, 'INVALID_VALUE', 'LIMIT')) return undefined
      throw inDocument(error, this.layout.model, key)
    }
  }

  compare(a: Position, b: Position): number {
    for (const [at, { descending }] of this.#order.entries()) {
      // No key or sort key is empty.
      const sign = compareCodePoints(a[at] ?? '', b[at] ?? '')
      if (sign !== 0) return descending ? -sign : sign
    }
    return 0
  }

  #ofClause(clause: Clause): Predicate<Subject> {
    const { field } = clause as Exclude<Clause, { kind: 'sql' }>
    if (clause.kind !== 'field') return (subject) => field !== KEY && subject.sortKeysIn(field).length === 0
    if (field === KEY) {
      const holds = predicateOf(clause.test, keyPredicate)
      return ({ key }) => holds(key)
    }
    const column = this.layout.columns.get(field) as FieldColumn
    const holds = predicateOf(clause.test, (test): Predicate<string | undefined> => {
      const ofValue = column.predicate(test)
      const ofNull = test.kind === 'in' && test.operands.length === 0 ? false : null
      return (sortKey) => (sortKey === undefined ? ofNull : ofValue(sortKey))
    })
    return column.field.definition.multi
      ? (subject) => subject.sortKeysIn(field).some(holds)
      : (subject) => holds(subject.sortKeysIn(field)[0])
  }
}
