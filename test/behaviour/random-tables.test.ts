import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { anyValue, refine, runs, searchOver } from '../support/arbitraries.js'
import { compareValues, referenceSearch } from '../support/reference.js'
import { open, pagesOf } from '../support/stores.js'

const oddName = fc
  .array(fc.constantFrom(...'ab1 .,;?\'"`\\$%[]()-é雪\n'), { minLength: 1, maxLength: 5 })
  .map((characters) => `${characters.join('')}_`)

const KINDS = [
  fc.integer(),
  fc.oneof(fc.maxSafeInteger(), fc.bigInt({ min: 2n ** 53n, max: 2n ** 63n - 1n })),
  fc.double(),
  fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom('007', '5', '1e3', 'null', "'a", '$dbix:text:', '12:00:00', '2020-01-01', ' '),
  ),
  fc.boolean(),
  fc.oneof(
    fc.date({ noInvalidDate: true, min: new Date('0001-01-01'), max: new Date('9999-12-31') }),
    fc.constant(new Date(0)),
  ),
  fc.uint8Array(),
  // A small bigint and a Buffer are the two that read back as their plainer kin.
  anyValue.filter(
    (value) => !Buffer.isBuffer(value) && !(typeof value === 'bigint' && Number.isSafeInteger(Number(value))),
  ),
]

/** Each batch draws a column's cells from a few kinds, so that columns are typed for a while and then widen. */
const batchesOver = (names) =>
  fc.array(
    fc
      .array(fc.subarray(KINDS, { maxLength: 2 }), { minLength: names.length, maxLength: names.length })
      .chain((kinds) => {
        const cells = names.map((name, at) => [name, fc.oneof(fc.constant(null), ...kinds[at], ...kinds[at])])
        return fc.array(fc.record(Object.fromEntries(cells), { requiredKeys: [names[0]] }), { maxLength: 5 })
      }),
    { minLength: 2, maxLength: 5 },
  )

test('random rows of mixed types and odd names, in random batches, read back unaltered', async () => {
  const store = await open()
  let run = 0
  const cases = fc
    .uniqueArray(oddName, { minLength: 1, maxLength: 5 })
    .chain((names) => fc.tuple(fc.constant(names), batchesOver(names)))
  await fc.assert(
    fc.asyncProperty(cases, async ([names, batches]) => {
      const table = store.table(`${names[0]}${run++}`)
      for (const batch of batches) await table.insert(batch)
      const cellsOf = (rows) => rows.map((row) => names.map((name) => row[name] ?? null))
      deepStrictEqual(cellsOf(await table.dump()), cellsOf(batches.flat()))
    }),
    runs(40),
  )
})

test('random searches of typed and mixed columns agree with a plain in-memory model', async () => {
  const pools = {
    integer: [-1, 9, 10, 2n ** 53n + 1n],
    real: [-2.5, 0, 9, 1e300],
    text: ['', 'a', 'A', 'a ', 'é', '😀', '10', "'", '$dbix:x', 'a%'],
    flag: [true, false],
    date: [new Date(-1), new Date(0), new Date('2020-01-01')],
  }
  pools.mixed = Object.values(pools).flat()
  const fields = Object.keys(pools)
  const row = fc.record(
    Object.fromEntries(fields.map((name) => [name, fc.option(fc.constantFrom(...pools[name]))])),
    { noNullPrototype: true },
  )
  const entries = fc
    .sample(row, { seed: runs(1).seed, numRuns: 50 })
    .map((row, at) => [`k${100 + at}`, { key: `k${100 + at}`, ...row }])
  const table = (await open()).table()
  await table.insert(entries.map(([, row]) => row))
  const operands = { scalar: fc.constantFrom(...pools.mixed, 9.5), text: fc.constantFrom(...pools.text) }
  await fc.assert(
    fc.asyncProperty(
      searchOver(fields, fields, operands),
      fc.constantFrom(...fields),
      async (search, field) => {
        const expected = referenceSearch(entries, search).map(([, row]) => row)
        const actual = refine(table, search)
        expect([await actual.all(), await actual.count()]).toEqual([expected, expected.length])
        expect((await pagesOf(actual, 1 + (expected.length >> 1))).flat()).toEqual(expected)
        const values = [...new Set(expected.map((row) => row[field]))]
          .filter((value) => value !== null)
          .sort(compareValues)
        expect([await actual.distinct(field), await actual.max(field)]).toEqual([values, values.at(-1)])
      },
    ),
    runs(150),
  )
})
