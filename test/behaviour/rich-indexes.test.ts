import { describe, expect, test } from 'vitest'
import { expectCode, expectSound, newTarget, open, range } from '../support/stores.js'

test('a path reaches a nested field, one with a dot in its name, and one called key', async () => {
  const model = (await open()).model('A')
  model
    .index('address.city')
    .index('dotted', { path: ['a.b'] })
    .index('own', { path: ['key'] })
    .index('list.0')
  await model.set('k', { address: { city: 'Oslo' }, 'a.b': 1, key: 'mine', list: [7] })
  await model.set('l', { address: null, a: { b: 1 } })
  for (const where of [{ 'address.city': 'Oslo' }, { dotted: 1 }, { own: 'mine' }, { 'list.0': 7 }]) {
    expect(await model.search(where).keys()).toEqual(['k'])
  }
  expect(await model.indexes()).toContainEqual({ field: 'dotted', path: ['a.b'] })
})

describe('a compound index', () => {
  test('makes each field searchable, and is dropped by its fields', async () => {
    const model = (await open()).model('A').index(['a', 'b']).index('a', { isa: 'number' })
    await model.setMany(range(6).map((n) => [n, { a: n % 2, b: -n }]))
    expect(await model.search({ a: 1 }).orderBy('b').keys()).toEqual(['5', '3', '1'])
    expect(await model.search({ b: -2 }).keys()).toEqual(['2'])
    expect(await model.indexes()).toEqual([{ field: ['a', 'b'] }, { field: 'a', isa: 'number' }])
    expect(await model.dropIndex(['a', 'b'])).toBe(true)
    await expectCode(model.search({ b: -2 }).all(), 'NOT_INDEXED')
  })

  test('takes five fields of any length, and no multi-entry one', async () => {
    const model = (await open()).model('A').index([...'abcde'], { unique: true })
    const noise = (seed) =>
      range(400)
        .map((n) => String.fromCodePoint(0x4e00 + ((n * n * seed) % 20_000)))
        .join('')
    await model.set(
      noise(7).slice(0, 341),
      Object.fromEntries([...'abcde'].map((name, at) => [name, noise(at + 11)])),
    )
    await expectCode(() => model.index([...'abcdef']), 'LIMIT')
    for (const fields of [[], ['a', 'a'], ['a', 'key']])
      await expectCode(() => model.index(fields), 'INVALID_ARGUMENT')
    await expectCode(() => model.index(['a', 'b'], { isa: 'number' }), 'INVALID_ARGUMENT')
    await expectCode(model.index('a', { multi: true }).reindex(), 'INVALID_ARGUMENT', /compound/)
    expect(await model.search({ a: noise(11) }).count()).toBe(1)
  })
})

describe('a unique index', () => {
  test('lets a document keep its value, and names the field of a real clash, which changes nothing', async () => {
    const store = await open()
    const users = store.model('User').index('email', { unique: true }).index('age')
    await users.set('ann', { email: 'a@x', age: 1 })
    await users.set('ann', { email: 'a@x', age: 2 })
    await users.set('bob', { email: 'b@x', age: 3 })
    const error = await expectCode(
      users.set('bob', { email: 'a@x', age: 4 }),
      'UNIQUE',
      /"ann" has the same "email"/,
    )
    expect(error).toMatchObject({ model: 'User', key: 'bob', field: 'email' })
    await expectCode(
      users.setMany([
        ['cy', { email: 'c@x' }],
        ['di', { email: 'c@x' }],
      ]),
      'UNIQUE',
    )
    expect(await users.search({ email: ['a@x', 'b@x'], age: [2, 3] }).keys()).toEqual(['ann', 'bob'])
    expect(await users.search().count()).toBe(2)
    await expectSound(store)
  })

  test('frees a value that is changed or deleted, and tells apart what merely looks alike', async () => {
    const model = (await open()).model('A').index('x', { unique: true })
    const long = 'x'.repeat(5000)
    await model.setMany(
      [null, undefined, null, 1, '1', true, 'a', 'A', 'a ', `${long}a`, `${long}b`].map((x, at) => [
        at,
        { x },
      ]),
    )
    await expectCode(model.set('new', { x: `${long}b` }), 'UNIQUE')
    await model.setMany([
      [3, { x: '1' }],
      [4, { x: 1 }],
    ])
    await model.delete(6)
    expect(await model.set('new', { x: 'a' })).toBe('new')
  })

  test('over existing duplicates is refused, naming the keys', async () => {
    const model = (await open()).model('A')
    await model.setMany(range(2000).map((n) => [`k${n}`, { x: n === 1999 ? 0 : n }]))
    await expectCode(model.index('x', { unique: true }).reindex(), 'UNIQUE', /"k1999".*"k0"/)
    expect([await model.indexes(), await model.set('more', { x: 0 })]).toEqual([[], 'more'])
  })

  test('may be compound or multi-entry, and binds a connection that never declared it', async () => {
    const target = await newTarget()
    await (await open(target))
      .model('A')
      .index(['a', 'b'], { unique: true })
      .index('codes', { unique: true, multi: true })
      .reindex()
    const model = (await open(target)).model('A')
    await model.setMany([{ a: 1, b: 1 }, { a: 1, b: 2 }, { a: 1 }, { a: 1 }, { codes: [1, 1, 2] }].entries())
    await expectCode(model.set('k', { a: 1, b: 2 }), 'UNIQUE', /"a" and "b"/)
    await expectCode(model.set('k', { codes: [3, 2] }), 'UNIQUE', /"codes"/)
  })
})

describe('a multi-entry index', () => {
  async function posts() {
    const store = await open()
    const model = store.model('Post').index('tags', { multi: true }).index('notes.score', { multi: true })
    await model.setMany([
      ['both', { tags: ['x', 'y', 'x'], notes: [{ score: 1 }, { score: 9 }] }],
      ['set', { tags: new Set(['y', null]), notes: [{ score: 5 }] }],
      ['scalar', { tags: 'z' }],
      ['none', { tags: [] }],
    ])
    return { store, model, keys: (where) => model.search(where).keys() }
  }

  test('gives and counts a document once, however many elements match', async () => {
    const { model, keys } = await posts()
    expect([await keys({ tags: ['x', 'y'] }), await model.search({ tags: ['x', 'y'] }).count()]).toEqual([
      ['both', 'set'],
      2,
    ])
    expect(await keys({ tags: 'z' })).toEqual(['scalar'])
    expect(await keys({ tags: null })).toEqual(['none'])
  })

  test('combines conditions, and -not means that no element matches', async () => {
    const { keys } = await posts()
    expect(await keys({ tags: 'y', 'notes.score': { '>': 6 } })).toEqual(['both'])
    expect(await keys({ tags: ['-and', 'x', 'y'] })).toEqual(['both'])
    expect(await keys({ 'notes.score': { '>': 2, '<': 8 } })).toEqual(['set'])
    expect(await keys({ '-not': { tags: 'x' } })).toEqual(['none', 'scalar', 'set'])
    expect(await keys({ tags: { '!=': 'y' } })).toEqual(['both', 'scalar'])
  })

  test('follows changes, converts typed elements, and cannot order', async () => {
    const { store, model, keys } = await posts()
    await model
      .index('dates', { multi: true, isa: 'DateTime' })
      .set('both', { dates: ['2020-01-01', new Date(5)] })
    await model.delete('set')
    expect(await keys({ tags: 'y' })).toEqual([])
    expect(await model.search({ dates: new Date(5) }).all()).toEqual([
      { dates: [new Date('2020-01-01'), new Date(5)] },
    ])
    await expectCode(model.search().orderBy('tags').all(), 'INVALID_QUERY')
    await expectCode(model.set('k', { tags: [['nested']] }), 'INVALID_VALUE')
    await expectSound(store)
  })
})
