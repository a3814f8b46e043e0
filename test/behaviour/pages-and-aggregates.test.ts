import { describe, expect, test } from 'vitest'
import { expectCode, open, pagesOf, range } from '../support/stores.js'

describe('pages', () => {
  const filled = async (name = 'A', store?) => {
    const model = (store ?? (await open())).model(name).index('n')
    await model.setMany(range(6).map((n) => [n, { n }]))
    return model
  }
  const numbersOf = (pages) => pages.map((items) => items.map(({ n }) => n))

  test('end without an empty one, and keep to the limit and offset', async () => {
    const search = (await filled()).search().orderBy('n DESC')
    expect(numbersOf(await pagesOf(search, 3))).toEqual([
      [5, 4, 3],
      [2, 1, 0],
    ])
    expect(numbersOf(await pagesOf(search.slice(1, 4), 2))).toEqual([[4, 3], [2]])
    expect(await search.where({ n: 9 }).page({ size: 2, after: null })).toEqual({
      items: [],
      next: undefined,
    })
  })

  test('go on from the same place after writes and a rebuild', async () => {
    const model = await filled()
    const { next } = await model.search().orderBy('n').page({ size: 2 })
    expect(next).toMatch(/^[\w-]+$/)
    await model.deleteMany([0, 1])
    await model.index('other').set('early', { n: -1 })
    expect((await model.search().orderBy('n').page({ size: 1, after: next })).items).toEqual([{ n: 2 }])
  })

  test('refuse a cursor from another search, a garbled one, and a bad size', async () => {
    const store = await open()
    const [model, other] = [await filled('A', store), await filled('B', store)]
    const searchOf = (model, least) => model.search({ n: { '>': least } })
    const search = searchOf(model, 0)
    const { next } = await search.page({ size: 2 })
    for (const another of [
      searchOf(other, 0),
      searchOf(model, 1),
      searchOf(model, '0'),
      search.orderBy('n'),
      search.limit(9),
    ]) {
      await expectCode(another.page({ size: 2, after: next }), 'INVALID_QUERY', /another search/)
    }
    for (const after of ['', 'garbage', next.slice(0, -1), `${next}A`, next.toUpperCase(), 5, {}]) {
      await expectCode(search.page({ size: 2, after }), 'INVALID_QUERY')
    }
    for (const options of [undefined, { size: 0 }, { size: '2' }])
      await expectCode(search.page(options), 'INVALID_QUERY')
  })
})

describe('aggregates', () => {
  test('cover the matches, within the order and limit, and skip what is absent', async () => {
    const model = (await open()).model('A').index('n').index('kind').index('tags', { multi: true })
    await model.setMany(
      [
        { n: 1, kind: 'b', tags: [1, 2] },
        { n: 2.5, kind: 'a', tags: [2] },
        { n: 10, kind: 'b' },
        { n: 'text' },
        {},
      ].entries(),
    )
    const all = model.search()
    expect(await Promise.all([all.min('n'), all.max('n'), all.sum('n'), all.avg('n')])).toEqual([
      1,
      'text',
      13.5,
      4.5,
    ])
    expect([...(await all.countBy('kind'))]).toEqual([
      ['a', 1],
      ['b', 2],
    ])
    expect([[...(await all.countBy('tags'))], await all.sum('tags')]).toEqual([
      [
        [1, 1],
        [2, 2],
      ],
      5,
    ])
    expect(await all.where({ kind: 'b' }).distinct('tags')).toEqual([1, 2])
    expect(await all.where({ tags: 2 }).sum('n')).toBe(3.5)
    expect(await all.orderBy('n DESC').slice(1, 3).sum('n')).toBe(12.5)
    const none = all.where({ kind: 'z' })
    expect(await Promise.all([none.min('n'), none.sum('n'), none.avg('n'), none.distinct('n')])).toEqual([
      undefined,
      0,
      undefined,
      [],
    ])
  })

  test('give values of their own types, and add up any number', async () => {
    const store = (await open()).defineType('Cents', {
      deflate: ({ cents }) => cents,
      inflate: (cents) => ({ cents }),
    })
    const model = store
      .model('A')
      .index('x')
      .index('at', { isa: 'DateTime' })
      .index('price', { isa: 'Cents' })
    const values = [
      -(2n ** 70n) - 1n,
      2n ** 60n,
      1e300,
      false,
      new Date(5),
      'a\0\u0001\ud800',
      new URL('https://example.org'),
      new Uint8Array([1]),
    ]
    await model.setMany(values.map((x, at) => [at, { x, at: new Date(at), price: { cents: at } }]))
    const all = model.search()
    expect([await all.distinct('x'), await all.max('at'), await all.max('price')]).toEqual([
      values,
      new Date(7),
      { cents: 7 },
    ])
    expect([await all.sum('x'), await all.where({ key: 1 }).avg('x')]).toEqual([1e300, 2 ** 60])
    await expectCode(all.sum('at'), 'INVALID_QUERY', /need numbers/)
    await expectCode(all.min('other'), 'NOT_INDEXED')
    for (const field of ['key', undefined]) await expectCode(all.min(field), 'INVALID_QUERY')
  })
})
