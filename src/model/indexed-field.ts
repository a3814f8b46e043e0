import { sql } from 'kysely'
import type { Sql } from '../engine/dialect.js'
import { describe, hasCode, quote, StoreError } from '../errors.js'
import type { Binder, Column, LazySql } from '../search/binder.js'
import { invalidQuery } from '../search/parse-where.js'
import type { OrderTerm, Test } from '../search/query.js'
import type { DefinedTypes } from '../values/defined-types.js'
import type { FieldType } from '../values/field-types.js'
import {
  afterPrefix,
  ESCAPED_NUL,
  ESCAPED_ONE,
  escapeText,
  isScalar,
  KIND,
  type Scalar,
  toSortKey,
} from '../values/sort-key.js'
import type { Stored } from '../values/stored.js'
import { builtInType, meaningOf, scalarOf } from './conversions.js'
import type { FieldDefinition } from './definition.js'
import { elementsAt, valueAt } from './paths.js'

/** One searchable field: what it puts in its side table, and how a search reads that. */
export class IndexedField implements Column {
  readonly id: string
  readonly sortColumn: string
  /** Holds numbers as numbers too, for sums. */
  readonly numberColumn: string | undefined
  readonly columns: readonly string[]
  readonly #type: FieldType | undefined

  constructor(
    readonly definition: FieldDefinition,
    readonly isa: string | undefined,
    readonly table: string,
    position: number,
    readonly types: DefinedTypes,
  ) {
    this.#type = builtInType(isa)
    this.id = String(position)
    this.sortColumn = `v${position}`
    this.numberColumn = !this.#type || isa === 'number' ? `n${position}` : undefined
    this.columns = [this.sortColumn, this.numberColumn].filter((column) => column !== undefined)
  }

  scalarIn(document: Stored): Scalar | undefined {
    const stored = valueAt(document, this.definition.path)
    return stored === undefined ? undefined : this.#meaning(stored)
  }

  scalarsIn(document: Stored): Scalar[] {
    return elementsAt(document, this.definition.path).map((element) => this.#meaning(element))
  }

  /** Appends a value for each of `columns`. */
  addCells(row: unknown[], scalar: Scalar | undefined): void {
    row.push(scalar === undefined ? null : toSortKey(scalar))
    if (this.numberColumn) row.push(isSummable(scalar) ? Number(scalar) : null)
  }

  #meaning(stored: Stored): Scalar {
    const field = this.definition.name
    const scalar = this.#type ? meaningOf(stored, this.#type, 'fromStored', field) : scalarOf(stored)
    if (scalar !== undefined) return scalar
    throw new StoreError(
      'INVALID_VALUE',
      `The indexed field ${quote(field)} must hold a scalar, not ${describe(stored)}. ` +
        'Index a field inside an object by its path, and the elements of an array with { multi: true }.',
      { field },
    )
  }

  #ref(column: string): Sql {
    return sql.id(this.definition.multi ? 'm' : 's', column)
  }

  readonly #sortRef: LazySql = () => this.#ref(this.sortColumn)

  isNull(): LazySql {
    return this.definition.multi
      ? () => sql`not (${this.anyElement(() => sql`1 = 1`)()})`
      : () => sql`${this.#sortRef()} is null`
  }

  anyElement(test: LazySql): LazySql {
    if (!this.definition.multi) return test
    return () =>
      sql`${sql.id('d', '__key__')} in (select ${sql.id('m', 'key')} from ${sql.id(this.table)} m where ${test()})`
  }

  test(test: Test, binder: Binder): LazySql {
    switch (test.kind) {
      case 'compare':
        return binder.compare(this.#sortRef, test.operator, this.#operand(test.operand))
      case 'in':
        return binder.oneOf(
          this.#sortRef,
          test.operands.map((operand) => this.#operand(operand)),
        )
      case 'startsWith': {
        const prefix = this.#textKind() + escapeText(test.text)
        return binder.all([
          binder.compare(this.#sortRef, '>=', prefix),
          binder.compare(this.#sortRef, '<', afterPrefix(prefix)),
        ])
      }
      case 'like':
        return this.#like(test.text, binder)
    }
  }

  orderSql({ descending }: OrderTerm, binder: Binder): LazySql {
    if (this.definition.multi) {
      throw invalidQuery(
        `${quote(this.definition.name)} has many values an entry, so it cannot order a search.`,
      )
    }
    return () => binder.dialect.ordered(this.#sortRef(), descending)
  }

  /** Undoes the escapes first, so that `_` matches one character. NUL becomes one that the pattern lacks. */
  #like(pattern: string, binder: Binder): LazySql {
    let spare = 0xe000
    while (pattern.includes(String.fromCodePoint(spare))) spare++
    const forNul = binder.value(String.fromCodePoint(spare))
    const subject: LazySql = () =>
      sql`replace(replace(${this.#sortRef()}, ${ESCAPED_NUL}, ${forNul()}), ${ESCAPED_ONE}, ${'\u0001'})`
    return binder.like(subject, this.#textKind() + pattern.split('\u0001').map(escapeText).join('\u0001'))
  }

  #textKind(): string {
    if (this.isa === 'URI') return KIND.url
    if (!this.#type || this.isa === 'string') return KIND.text
    throw invalidQuery(`like and startsWith need text, and ${quote(this.definition.name)} is a ${this.isa}.`)
  }

  #operand(operand: unknown): string {
    const scalar = this.#deflated(operand)
    const meaning = isScalar(scalar) ? (this.#type ? this.#type.fromInput(scalar) : scalar) : undefined
    const sortKey = meaning === undefined ? null : toSortKey(meaning)
    if (sortKey !== null) return sortKey
    const expected = this.#type?.expected ?? 'a scalar'
    throw invalidQuery(
      `${quote(this.definition.name)} must be compared with ${expected}, not ${describe(operand)}.`,
    )
  }

  #deflated(operand: unknown): unknown {
    try {
      if (this.isa !== undefined && !this.#type) return this.types.deflate(this.isa, operand).value
      return typeof operand === 'object'
        ? (this.types.recognise(operand as object)?.value ?? operand)
        : operand
    } catch (cause) {
      if (!hasCode(cause, 'INVALID_VALUE')) throw cause
      throw new StoreError(
        'INVALID_QUERY',
        `In the test of ${quote(this.definition.name)}: ${cause.message}`,
        { cause },
      )
    }
  }
}

/** Larger numbers could overflow an engine's sum, or lose digits in it. */
function isSummable(scalar: Scalar | undefined): boolean {
  return (
    (typeof scalar === 'number' || typeof scalar === 'bigint') &&
    Math.abs(Number(scalar)) <= Number.MAX_SAFE_INTEGER
  )
}
