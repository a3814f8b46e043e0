import fc from 'fast-check'
import { expect, test } from 'vitest'
import { toSortKey } from '../../src/values/sort-key.js'
import { runs } from '../support/arbitraries.js'
import { compareValues } from '../support/reference.js'

const EDGES = [0, 1, 2, 3, 0x61, 0x100, 0xd7fe, 0xd7ff, 0xd800, 0xdfff, 0xe000, 0xffff, 0x10ffff]
const text = fc
  .array(fc.constantFrom(...EDGES), { maxLength: 4 })
  .map((points) => String.fromCodePoint(...points))
const nearPower = fc
  .tuple(fc.constantFrom(53n, 54n, 64n, 200n), fc.bigInt(-3000n, 3000n), fc.constantFrom(1n, -1n))
  .map(([power, offset, sign]) => sign * (2n ** power + offset))
const number = fc.oneof(fc.double({ noNaN: true }), fc.integer(), nearPower, nearPower.map(Number))

test.each([
  ['text', text],
  ['numbers', number],
  ['any scalars', fc.oneof(text, number, fc.boolean(), fc.date({ noInvalidDate: true }))],
])('the sort keys of %s have the byte order of their values', (_, scalar) => {
  fc.assert(
    fc.property(scalar, scalar, (a, b) => {
      const order = Buffer.compare(Buffer.from(toSortKey(a)), Buffer.from(toSortKey(b)))
      expect(order).toBe(Math.sign(compareValues(a, b)) || 0)
    }),
    runs(5000),
  )
})
