import type { Transaction } from '../database/transaction.js'
import { RowWriter } from '../engine/row-writer.js'
import { documentName, quote, StoreError } from '../errors.js'
import { chunksOf } from '../values/batches.js'
import { clipped } from '../values/sort-key.js'
import type { Stored } from '../values/stored.js'
import type { IndexedField } from './indexed-field.js'
import { KeyedStatement } from './keyed-statement.js'
import type { Layout } from './layout.js'
import { type SideRow, SideTable } from './side-table.js'

/**
 * Which entry holds each value of a unique index. A unique B-tree on the main side table would not
 * do: MariaDB's upsert would overwrite the other entry's row, and lock its neighbours.
 */
export class ClaimsTable extends SideTable {
  readonly #claim: RowWriter
  readonly #holders: KeyedStatement

  constructor(
    readonly layout: Layout,
    name: string,
    readonly fields: readonly IndexedField[],
  ) {
    const { dialect } = layout.database
    super(dialect, name, new Map([['value', dialect.types.sortKey]]), ['value'], [['key']])
    this.#claim = RowWriter.into(dialect, name, this.columns, (insert) =>
      dialect.insertIfAbsent(insert, 'key'),
    )
    this.#holders = new KeyedStatement(dialect, 'value', (hasValue) =>
      dialect.builder.selectFrom(name).select(['value', 'key']).where(hasValue),
    )
  }

  addRows(rows: SideRow[], key: string, document: Stored): void {
    const [first = [], ...others] = this.fields.map((field) => [...field.sortKeysIn(document).keys()])
    if (others.length === 0) for (const sortKey of first) rows.push([key, clipped(sortKey)])
    else if ([first, ...others].every((sortKeys) => sortKeys.length > 0)) {
      rows.push([key, clipped(JSON.stringify([first, ...others].flat()))])
    }
  }

  override async insert(transaction: Transaction, rows: readonly SideRow[]): Promise<void> {
    const { session } = transaction
    for (let wanted of chunksOf(rows)) {
      // Another round follows when a holder has expired, or has let go meanwhile.
      while ((await this.#claim.write(session, wanted)) < wanted.length) {
        const values = wanted.map(([, value]) => value as string)
        const holders = new Map((await session.rows(...this.#holders.for(values))) as [string, string][])
        wanted = wanted.filter(([key, value]) => holders.get(value as string) !== key)
        for (const [key, value] of wanted) {
          const holder = holders.get(value as string)
          if (holder === undefined) continue
          const isBeingWritten = rows.some(([written]) => written === holder)
          if (isBeingWritten || !(await this.layout.expiry?.purge(transaction, [holder])))
            throw this.#clash(key, holder)
        }
      }
    }
  }

  #clash(key: string, holder: string): StoreError {
    const { model } = this.layout
    const names = this.fields.map(({ definition }) => definition.name)
    return new StoreError(
      'UNIQUE',
      `${documentName(model, key)}: the key ${quote(holder)} has the same ${names.map(quote).join(' and ')}, which must be unique. Change one of them.`,
      { model, key, field: names.join(', ') },
    )
  }
}
