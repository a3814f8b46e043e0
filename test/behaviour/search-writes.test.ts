import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { key, refine, runs, scalar, searchOver } from '../support/arbitraries.js'
import { referenceSearch } from '../support/reference.js'
import { expectCode, open, readRaw, writeRaw } from '../support/stores.js'

describe('a write by search tests the document itself', () => {
  async function changedBehindOurBack(text) {
    const store = await open()
    const model = store.model('A').index('g').index('n').index('tags', { multi: true })
    await model.setMany(['a', 'b', 'c'].map((key, n) => [key, { g: 'x', n, tags: ['x'] }]))
    await writeRaw(store, 'A', 'a', text)
    return { store, model }
  }

  test.each([
    [{ g: 'x' }, '{"g":"keep"}'],
    [{ g: 'x' }, '{"g":["x"]}'],
    [{ tags: 'x' }, '{"tags":["keep"]}'],
    [{ n: { '<': 5 } }, '{}'],
  ])('%o leaves %s', async (where, text) => {
    const { store, model } = await changedBehindOurBack(text)
    expect([await model.search(where).update((value) => value), await model.search(where).delete()]).toEqual([
      2, 2,
    ])
    expect(await readRaw(store, 'A', 'a')).toBe(text)
  })

  test('and takes one that changed in another way', async () => {
    const { model } = await changedBehindOurBack('{"g":"x","n":[9]}')
    expect(await model.search({ g: 'x' }).delete()).toBe(3)
  })

  test('and leaves one that has moved out of its limit', async () => {
    const { model } = await changedBehindOurBack('{"n":9}')
    await model.search().orderBy('n').limit(2).delete()
    expect(await model.search().keys()).toEqual(['a', 'c'])
  })

  test('and names one that it cannot read', async () => {
    const { model } = await changedBehindOurBack('{')
    await expectCode(model.search({ g: 'x' }).delete(), 'CORRUPT', /key "a"/)
    expect(await model.search({ key: 'a' }).delete()).toBe(1)
  })

  test('with the same answer as the index, for any search', async () => {
    const store = await open()
    const model = store.model('A').index('x').index('y').index('tags', { multi: true })
    const tags = fc.array(scalar, { maxLength: 3 })
    const entries = fc.array(
      fc.tuple(key, fc.record({ x: scalar, y: scalar, tags }, { requiredKeys: ['tags'] })),
    )
    const searches = fc.array(searchOver(['x', 'y', 'tags'], ['x', 'y']), { minLength: 8, maxLength: 8 })
    const agrees = async (pairs, queries) => {
      await model.clear()
      await model.setMany(pairs)
      for (const query of queries) {
        const visited = []
        await refine(model, query).update((value, key) => visited.push(key) && value)
        expect(visited).toEqual(referenceSearch(new Map(pairs), query).map(([key]) => key))
      }
    }
    await fc.assert(fc.asyncProperty(entries, searches, agrees), runs(25))
  })
})

describe('a number in a range of keys compares with the keys that are integers', () => {
  const HUGE = '9'.repeat(400)
  const KEYS = [
    -12,
    -3,
    0,
    1,
    2,
    9,
    10,
    11,
    HUGE,
    `-${HUGE}`,
    '007',
    '-0',
    '1.5',
    '1e1',
    '+1',
    '1\n',
    ' 1',
    '-',
    'a',
    '١',
  ]

  test.each([
    [{ '<': 2 }, [-12, -3, `-${HUGE}`, 0, 1]],
    [{ '>=': 9 }, [10, 11, 9, HUGE]],
    [{ '>': -3.5, '<=': 1.5 }, [-3, 0, 1]],
    [{ '>=': 0.5, '<': 2.5 }, [1, 2]],
    [{ between: [2, 10] }, [10, 2, 9]],
    [{ notBetween: [-12, 10] }, [`-${HUGE}`, 11, HUGE]],
    [{ '>': Number.MAX_SAFE_INTEGER }, [HUGE]],
    [{ '>=': '1', '<': '2' }, ['1', '1\n', '1.5', '10', '11', '1e1']],
    [{ '>': 1, '<': '2' }, [10, 11]],
  ])('%o', async (range, expected) => {
    const model = (await open()).model('A').index('x')
    await model.setMany(KEYS.map((key) => [key, { x: 1 }]))
    for (const where of [{ key: range }, { key: range, x: 1 }])
      expect(await model.search(where).keys()).toEqual(expected.map(String))
    expect(await model.search({ key: range, x: 1 }).delete()).toBe(expected.length)
    expect(await model.search().count()).toBe(KEYS.length - expected.length)
  })
})
