import { sql } from 'kysely'
import { describe } from '../errors.js'
import type { Binder, Column, LazySql } from '../search/binder.js'
import { invalidQuery } from '../search/parse-where.js'
import { Place, type Test } from '../search/query.js'
import { isPortableText } from '../values/names.js'
import { afterPrefix } from '../values/sort-key.js'

export const KEY = 'key'

/** The entry's key, which is searchable without an index. */
export class KeyColumn implements Column {
  readonly id: string = KEY

  constructor(readonly ref: LazySql) {}

  isNull(): LazySql {
    return () => sql`1 = 0`
  }

  test(test: Test, binder: Binder): LazySql {
    switch (test.kind) {
      case 'compare':
        return binder.compare(this.ref, test.operator, keyOperand(test.operand))
      case 'in':
        return binder.oneOf(this.ref, test.operands.map(keyOperand))
      case 'like':
        return binder.like(this.ref, test.text)
      case 'startsWith': {
        const from = binder.compare(this.ref, '>=', keyOperand(test.text))
        const end = afterPrefix(test.text)
        return end === undefined ? from : binder.all([from, binder.compare(this.ref, '<', end)])
      }
    }
  }
}

function keyOperand(operand: unknown): string {
  if (operand instanceof Place) return operand.text
  if (typeof operand === 'string' ? isPortableText(operand) : Number.isSafeInteger(operand))
    return String(operand)
  throw invalidQuery(`key must be compared with what a key can be, not with ${describe(operand)}.`)
}
