import { validate, version } from 'uuid'
import { describe, expect, test } from 'vitest'
import { expectCode, newTarget, open, range, readRaw, writeRaw } from '../support/stores.js'

describe('set, get, exists and delete', () => {
  test('work on the store and on a model alike', async () => {
    const store = await open()
    const artists = store.model('Artist')
    expect(await store.set('Artist', 'Tool', { genre: 'rock' })).toBe('Tool')
    expect(await artists.get('Tool')).toEqual({ genre: 'rock' })
    await artists.set('Tool', { year: 1990 })
    expect(await store.get('Artist', 'Tool')).toEqual({ year: 1990 })
    expect([await store.exists('Artist', 'Tool'), await artists.exists('Nobody')]).toEqual([true, false])
    expect([await store.delete('Artist', 'Tool'), await artists.delete('Tool')]).toEqual([true, false])
    expect(await artists.get('Tool')).toBeUndefined()
  })

  test('a key belongs to its model', async () => {
    const store = await open()
    await store.set('A', 'k', 1)
    expect(await store.exists('B', 'k')).toBe(false)
    expect(await store.delete('B', 'k')).toBe(false)
    expect(await store.get('A', 'k')).toBe(1)
  })

  test('null is a value, and exists', async () => {
    const store = await open()
    await store.set('A', 'k', null)
    expect([await store.get('A', 'k'), await store.exists('A', 'k')]).toEqual([null, true])
  })

  test('an object without a key gets a UUID, and those sort by time', async () => {
    const store = await open()
    const keys = []
    for (const n of range(20)) keys.push(await (n % 2 ? store.set('A', { n }) : store.model('A').set({ n })))
    expect(keys.every((key) => validate(key) && version(key) === 7)).toBe(true)
    expect(await store.search('A').all()).toEqual(range(20).map((n) => ({ n })))
  })

  test('calls take effect in the order made, awaited or not', async () => {
    const store = await open()
    const writes = range(30).map((n) => store.set('A', 'k', n))
    const [value, count] = [store.get('A', 'k'), store.search('A').count()]
    expect([await value, await count]).toEqual([29, 1])
    const more = [store.delete('A', 'k'), store.model('A').setMany([['k', 'bulk']]), store.model('A').clear()]
    expect(await store.exists('A', 'k')).toBe(false)
    await Promise.all([...writes, ...more])
  })
})

describe('keys and names', () => {
  test('compare byte for byte', async () => {
    const store = await open()
    const texts = [
      'a',
      'A',
      'á',
      'a\u0301',
      'a ',
      'a.b',
      '😀',
      '😁',
      "'; drop table __Store__; --",
      'order',
      '?',
      '$1',
    ]
    for (const text of texts) {
      await store.set('M', text, text)
      await store
        .model(text)
        .index(text, { isa: 'string' })
        .set('k', { [text]: text })
    }
    expect(await store.model('M').getMany(texts)).toEqual(texts)
    for (const text of texts) expect(await store.search(text).all()).toEqual([{ [text]: text }])
    for (const text of texts.filter((one) => !one.includes('.'))) {
      expect(
        await store
          .search(text, { [text]: text })
          .orderBy({ '-desc': text })
          .keys(),
      ).toEqual(['k'])
    }
    expect(new Set(await store.models())).toEqual(new Set(['M', ...texts]))
  })

  test('a safe integer stands for its decimal string', async () => {
    const store = await open()
    expect(await store.set('A', 42, 'x')).toBe('42')
    expect([await store.get('A', '42'), await store.search('A', { key: 42 }).keys()]).toEqual(['x', ['42']])
  })

  test.each([[''], ['a\0b'], ['\ud800'], [1.5], [2 ** 53], [Number.NaN], [null], [undefined], [true], [1n]])(
    'the key %o is refused by every call',
    async (key) => {
      const model = (await open()).model('A')
      for (const call of ['set', 'get', 'exists', 'delete']) {
        await expectCode(call === 'set' ? model.set(key, { a: 1 }) : model[call](key), 'INVALID_KEY')
      }
      for (const call of ['getMany', 'deleteMany']) await expectCode(model[call]([key]), 'INVALID_KEY')
      await expectCode(model.setMany([[key, 1]]), 'INVALID_KEY')
    },
  )

  test('bad model and field names are refused', async () => {
    const store = await open()
    for (const name of ['', 'a\0', 5, undefined]) {
      await expectCode(store.get(name, 'k'), 'INVALID_KEY', /model name/)
      await expectCode(() => store.model('A').index(name), 'INVALID_KEY', /field name/)
    }
  })
})

describe('bulk calls', () => {
  const pairs = range(2500).map((n) => [`k${n}`, { n }])
  async function* later(items) {
    yield* items
  }

  test.each([
    ['an array', () => pairs],
    ['a Map', () => new Map(pairs)],
    ['an iterator', () => pairs.values()],
    ['an async iterable', () => later(pairs)],
  ])('setMany takes %s', async (_, source) => {
    const model = (await open()).model('A').index('n')
    expect(await model.setMany(source())).toBe(2500)
    expect(await model.search({ n: { '>=': 2498 } }).keys()).toEqual(['k2498', 'k2499'])
    expect(await model.search().count()).toBe(2500)
  })

  test('setMany keeps the last value of a repeated key', async () => {
    const model = (await open()).model('A').index('n')
    await model.setMany(range(40).map((n) => ['k', { n }]))
    expect(await model.search({ n: { '>=': 0 } }).entries()).toEqual([['k', { n: 39 }]])
  })

  test('setMany stores nothing when a late value or the source fails', async () => {
    const model = (await open()).model('A').index('n', { isa: 'number' })
    await model.set('k0', { n: -1 })
    const spoilt = [...pairs, ['bad', { n: 'text' }]]
    for (const source of [spoilt, later(spoilt)])
      await expectCode(model.setMany(source), 'INVALID_VALUE', /"bad"/)
    await expectCode(model.setMany([...pairs, 'ab']), 'INVALID_ARGUMENT', /pairs/)
    async function* failing() {
      yield* pairs
      throw new Error('source failed')
    }
    await expect(model.setMany(failing())).rejects.toThrow('source failed')
    expect(await model.search({ n: { '!=': null } }).entries()).toEqual([['k0', { n: -1 }]])
  })

  test('setMany copies each value as its source yields it, and the source may read the store', async () => {
    const store = await open()
    await store.model('A').setMany(pairs)
    async function* doubled() {
      const reused = { n: 0 }
      for await (const { n } of store.search('A')) yield [`k${n}`, Object.assign(reused, { n: 2 * n })]
    }
    await store.model('A').setMany(doubled())
    expect(await store.model('A').getMany(['k1', 'k2499'])).toEqual([{ n: 2 }, { n: 4998 }])
  })

  test('getMany keeps the order asked, and deleteMany and clear count', async () => {
    const store = await open()
    const model = store.model('A').index('n')
    await model.setMany(pairs)
    await store.set('B', 'k1', 'other')
    expect(await model.getMany(['k2', 'none', 'k1', 'k2'])).toEqual([{ n: 2 }, undefined, { n: 1 }, { n: 2 }])
    expect(await model.getMany(pairs.map(([key]) => key))).toEqual(pairs.map(([, value]) => value))
    expect([await model.getMany([]), await model.deleteMany([]), await model.setMany([])]).toEqual([[], 0, 0])
    expect(await model.deleteMany(['none', 'k0', ...range(2000).map((n) => `k${n}`)])).toBe(2000)
    expect(await model.search({ n: { '>=': 0 } }).count()).toBe(500)
    expect(await model.clear()).toBe(500)
    expect(await model.search({ n: { '>=': 0 } }).count()).toBe(0)
    expect(await store.models()).toEqual(['B'])
  })

  test('a string is not taken for a list of keys', async () => {
    await expectCode((await open()).model('A').deleteMany('abc'), 'INVALID_ARGUMENT')
  })
})

describe('the stash', () => {
  test('holds named values as Perl does, outside the models', async () => {
    const target = await newTarget()
    const store = await open(target)
    await store.stash.set('page', 27)
    await store.stash.set('__proto__', new Date(5))
    expect(await readRaw(store, '__NoSQL_Stash__', 'page')).toBe('{"value":27}')
    const { stash } = await open(target)
    expect(Object.entries(await stash.all())).toEqual([
      ['__proto__', new Date(5)],
      ['page', 27],
    ])
    expect([await stash.get('page'), await stash.get('none'), await store.models()]).toEqual([
      27,
      undefined,
      [],
    ])
    expect([await stash.delete('page'), await stash.delete('page')]).toEqual([true, false])
    await expectCode(stash.set('page', undefined), 'INVALID_VALUE')
  })

  test("all and clear leave Perl's schema digests alone", async () => {
    const store = await open()
    await writeRaw(store, '__NoSQL_Stash__', 'model.A.index.schema_digest', '{"value":"abc"}')
    await store.stash.set('mine', 1)
    expect(await store.stash.all()).toEqual({ mine: 1 })
    expect([await store.stash.clear(), await store.stash.all()]).toEqual([1, {}])
    expect(await store.stash.get('model.A.index.schema_digest')).toBe('abc')
  })
})
