import { Readable } from 'node:stream'
import { describe, expect, test } from 'vitest'
import { importFile } from '../../src/io/index.js'
import { expectCode, expectSound, open, passThrough, range } from '../support/stores.js'

const pairsOf = (size, change) => range(size).map((n) => [n, change({ n })])

const REWRITES = {
  'search().update': (model, _, change) => model.search().orderBy('n').update(change),
  setMany: (model, size, change) => model.setMany(pairsOf(size, change)),
  'a streaming setMany': (model, size, change) => model.setMany(pairsOf(size, change).values()),
  importFile: (model, size, change) =>
    importFile(
      model,
      Readable.from(
        pairsOf(size, change).map(([key, value]) => `${JSON.stringify({ key: `${key}`, value })}\n`),
      ),
    ),
}

describe.each([
  [9, false],
  [2100, false],
  [9, true],
])('uniqueness is judged on the result, for %i entries (plug-in: %s)', (size, hasPlugin) => {
  test.each(Object.keys(REWRITES))('of %s', async (rewrite) => {
    const store = await open()
    const model = store.model('A').index('n', { unique: true })
    await model.setMany(pairsOf(size, (value) => value))
    if (hasPlugin) store.use(passThrough('set'))
    const numbers = async () => (await model.getMany(range(size))).map(({ n }) => n)

    const clashing = ({ n }) => ({ n: Math.min(n + 1, size - 1) })
    await expectCode(REWRITES[rewrite](model, size, clashing), 'UNIQUE', `key "${size - 1}"`)
    expect(await numbers()).toEqual(range(size))
    await REWRITES[rewrite](model, size, ({ n }) => ({ n: (n + 1) % size }))
    expect(await numbers()).toEqual([...range(size).slice(1), 0])
    await expectSound(store)
  })
})

test('a value that a later pair gives up again is no clash', async () => {
  const store = await open()
  const model = store.model('A').index('n', { unique: true })
  await model.setMany([
    ['a', { n: 1 }],
    ['b', { n: 1 }],
    ['b', { n: 2 }],
  ])
  expect(await model.search().all()).toEqual([{ n: 1 }, { n: 2 }])
  await expectSound(store)
})
