import { deepStrictEqual } from 'node:assert'
import { parse } from 'node:querystring'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { anyValue, runs } from '../support/arbitraries.js'
import { expectCode, newTarget, open, readRaw, writeRaw } from '../support/stores.js'

class Money {
  constructor(readonly cents) {}
}
const moneyType = { deflate: (money) => money.cents, inflate: (cents) => new Money(cents) }
const recognised = { ...moneyType, is: (value) => value instanceof Money }

describe('values', () => {
  test('random values read back as they were written', async () => {
    const store = await open()
    await fc.assert(
      fc.asyncProperty(anyValue, async (value) => {
        await store.set('A', 'k', value)
        deepStrictEqual(await store.get('A', 'k'), value)
        deepStrictEqual(await store.search('A').all(), [value])
      }),
      runs(400),
    )
  })

  test('plain JSON is stored as plain JSON, without undefined properties', async () => {
    const store = await open()
    await store.set('A', 'k', { a: [1, 'é', null], gone: undefined, b: { c: true } })
    expect(await readRaw(store, 'A', 'k')).toBe('{"a":[1,"é",null],"b":{"c":true}}')
  })

  test.each([
    [[Number.NaN, Infinity, -Infinity, -0, 1e21, 2 ** 60]],
    [[1, undefined, new Map([['a', undefined]])]],
    [{ $dbix: 'Date', value: '2020-01-01T00:00:00.000Z' }],
    [{ $$dbix: { $dbix: new Date(0) } }],
    ['nul \0 and half \ud83d'],
    [new Uint8Array([1, 2, 3, 4]).subarray(1, 3)],
  ])('%o round-trips', async (value) => {
    const store = await open()
    await store.set('A', 'k', value)
    deepStrictEqual(await store.get('A', 'k'), value)
  })

  test('objects from another realm, or without a class, are plain data', async () => {
    const store = await open()
    const foreign = runInNewContext('({ list: [new Date(5)], set: new Set([1]) })')
    await store.set('A', 'k', [foreign, parse('a=1')])
    deepStrictEqual(await store.get('A', 'k'), [{ list: [new Date(5)], set: new Set([1]) }, { a: '1' }])
  })

  test('a __proto__ property is plain data', async () => {
    const model = (await open()).model('A').index('__proto__.admin').index('constructor')
    model.field('__proto__.at', { isa: 'DateTime' })
    await model.set('k', JSON.parse('{"__proto__":{"admin":true,"at":"2020-01-01"}}'))
    const value = await model.get('k')
    expect(Object.getPrototypeOf(value)).toBe(Object.prototype)
    expect(Object.entries(value)).toEqual([['__proto__', { admin: true, at: new Date('2020-01-01') }]])
    expect(await model.search({ '__proto__.admin': true, constructor: null }).keys()).toEqual(['k'])
    expect({}.admin).toBeUndefined()
  })

  test('changing an object after set was called changes nothing stored', async () => {
    const model = (await open()).model('A').index('n')
    const value = { n: 1, list: [1], at: new Date(0), bytes: new Uint8Array([1]) }
    const before = structuredClone(value)
    const writes = [model.set('one', value), model.setMany([['many', value]])]
    value.n = 2
    value.list.push(2)
    value.at.setTime(9)
    value.bytes[0] = 9
    await Promise.all(writes)
    expect(await model.search({ n: 1 }).all()).toEqual([before, before])
  })

  const cycle = { a: { list: [] } }
  cycle.a.list.push(cycle.a)
  test.each([
    [{ a: [{ f() {} }] }, /value\.a\[0\]\.f is a function/],
    [{ 'odd name': Symbol('s') }, /value\["odd name"\] is a symbol/],
    [{ a: { [Symbol('s')]: 1 } }, /value\.a is an object with the property Symbol\(s\)/],
    [cycle, /value\.a\.list\[0\] contains itself/],
    [{ at: new Date(Number.NaN) }, /value\.at is an invalid Date/],
    [{ price: new Money(1) }, /value\.price is an instance of Money/],
    [new Set([new (class Bag extends Map {})()]), /value\[0\] is an instance of Bag/],
    [[new Float32Array(1)], /Float32Array/],
    [undefined, /undefined/],
  ])('%o is refused, with its path', async (value, message) => {
    const store = await open()
    await store.set('A', 'k', 'kept')
    expect(await expectCode(store.set('A', 'k', value), 'INVALID_VALUE', message)).toMatchObject({
      model: 'A',
      key: 'k',
    })
    expect(await store.get('A', 'k')).toBe('kept')
  })

  test("Perl's 64-bit integers are not rounded", async () => {
    const store = await open()
    await writeRaw(
      store,
      'A',
      'k',
      '{\n "id" : 9007199254740993, "s" : "\\" 9007199254740993", "f" : 0.12345678901234567\n}\n',
    )
    expect(await store.model('A').index('id').search({ id: 9007199254740993n }).all()).toEqual([
      { id: 9007199254740993n, s: '" 9007199254740993', f: Number('0.12345678901234567') },
    ])
  })
})

describe('isa', () => {
  test.each([
    ['string', 'a', [1, true, {}]],
    ['number', 1.5, ['1', true, [1]]],
    ['boolean', false, [0, 'true']],
    [
      'DateTime',
      new Date('1993-04-06T01:02:03.456Z'),
      [734_054_400, '734054400', 'April 6', '1993-02-30', '19'],
    ],
    ['URI', new URL('https://example.org/a?b#c'), ['no url', 5]],
  ])('%s takes what fits, null and absence, and nothing else', async (isa, fitting, misfits) => {
    const model = (await open()).model('A').index('x', { isa }).field('y', { isa })
    const fits = [{ x: fitting, y: fitting }, { x: null, y: null }, {}]
    await model.setMany(fits.entries())
    for (const misfit of misfits) {
      await expectCode(model.set(0, { x: misfit }), 'INVALID_VALUE', /field "x" must be/)
      await expectCode(model.set(0, { y: misfit }), 'INVALID_VALUE', /field "y" must be/)
      await expectCode(() => model.search({ x: { eq: misfit } }).all(), 'INVALID_QUERY')
    }
    deepStrictEqual(await model.search().all(), fits)
    expect(await model.search({ x: fitting }).keys()).toEqual(['0'])
    await expectCode(model.search({ y: fitting }).all(), 'NOT_INDEXED')
  })

  test.each([
    ['1993-04-06', 734_054_400],
    ['1993-04-06T00:00:01', 734_054_401],
    ['1993-04-06 02:00+02:00', 734_054_400],
    ['1970-01-01T00:00:01.005Z', 1.005],
    ['1969-12-31T23:59:59.999Z', -0.001],
  ])('DateTime stores %s as epoch seconds, in any time zone', async (text, seconds) => {
    const store = await open()
    const model = store.model('A').index('at', { isa: 'DateTime' })
    await model.set('k', { at: text })
    expect(await readRaw(store, 'A', 'k')).toBe(`{"at":${seconds}}`)
    expect(await model.search({ at: text }).all()).toEqual([{ at: new Date(Math.round(seconds * 1000)) }])
  })

  test('DateTime keeps every date to the millisecond', async () => {
    const model = (await open()).model('A').index('at', { isa: 'DateTime' })
    await fc.assert(
      fc.asyncProperty(fc.date({ noInvalidDate: true }), async (at) => {
        await model.set('k', { at })
        expect(await model.search({ at }).all()).toEqual([{ at }])
      }),
      runs(100),
    )
  })

  test('number and DateTime index the numeric text that is already stored', async () => {
    const model = (await open()).model('A')
    await model.set('ten', { n: '10', at: '86400' })
    await model.set('nine', { n: '9', at: new Date(5) })
    model.index('n', { isa: 'number' }).index('at', { isa: 'DateTime' })
    expect(
      await model
        .search({ n: { '>': 8 }, at: { '<': '1971-01-01' } })
        .orderBy('n')
        .all(),
    ).toEqual([
      { n: '9', at: new Date(5) },
      { n: '10', at: new Date('1970-01-02') },
    ])
  })

  test('a stored type stays until it is changed or removed by name', async () => {
    const model = (await open()).model('A').index('at', { isa: 'DateTime' })
    await model.set('k', { at: new Date(2000) })
    expect(await model.index('at').get('k')).toEqual({ at: new Date(2000) })
    await model.dropIndex('at')
    expect(await model.get('k')).toEqual({ at: new Date(2000) })
    expect(await model.field('at', { isa: null }).get('k')).toEqual({ at: 2 })
  })

  test('a URI is searched by its text too', async () => {
    const model = (await open()).model('A').index('home', { isa: 'URI' })
    await model.set('k', { home: 'https://example.org/a' })
    const found = await model.search({ home: { startsWith: 'https://ex', like: '%.ORG/_' } }).first()
    expect(found.home).toEqual(new URL('https://example.org/a'))
  })

  test('an unknown type or option is refused at the declaration', async () => {
    const model = (await open()).model('A')
    await expectCode(() => model.index('x', { isa: 'Date' }), 'INVALID_ARGUMENT', /DateTime/)
    await expectCode(() => model.index('x', { type: 'number' }), 'INVALID_ARGUMENT', /no option "type"/)
    await expectCode(() => model.field('x'), 'INVALID_ARGUMENT', /isa/)
    await expectCode(() => model.index('key'), 'INVALID_ARGUMENT', /searchable without/)
  })
})

describe('defined types and wrappers', () => {
  test('a defined type converts values and operands, and is stored bare', async () => {
    const store = (await open()).defineType('Money', moneyType)
    const model = store.model('A').index('price', { isa: 'Money' })
    await model.setMany([10, 9].map((cents) => [cents, { price: new Money(cents) }]))
    expect(await readRaw(store, 'A', '9')).toBe('{"price":9}')
    deepStrictEqual(await model.search({ price: { '<': new Money(10) } }).all(), [{ price: new Money(9) }])
    await expectCode(model.set('k', { price: 'free' }), 'INVALID_VALUE', /Money/)
    await expectCode(model.search({ price: 'free' }).all(), 'INVALID_QUERY', /Money/)
  })

  test('with is, instances round-trip anywhere and can be indexed', async () => {
    const model = (await open()).defineType('Money', recognised).model('A').index('price')
    const value = { price: new Money(5), history: new Map([[new Money(1), [new Money(2)]]]) }
    await model.set('k', value)
    deepStrictEqual(await model.search({ price: new Money(5) }).all(), [value])
    deepStrictEqual(await model.field('price', { isa: 'Money' }).get('k'), value)
  })

  test('a process without the type reads, writes back and indexes, and loses nothing', async () => {
    const target = await newTarget()
    const owner = (await open(target))
      .defineType('Money', recognised)
      .model('A')
      .index('price', { isa: 'Money' })
    const value = { price: new Money(5), tip: new Money(1) }
    await owner.set('k', value)
    const stranger = (await open(target)).model('A')
    const seen = await stranger.get('k')
    expect(seen).toMatchObject({ price: 5, tip: { type: 'Money', value: 1 } })
    await stranger.set('copy', seen)
    deepStrictEqual(await owner.search({ price: new Money(5) }).all(), [value, value])
  })

  test('a process that defines the type need not declare the field', async () => {
    const target = await newTarget()
    await (await open(target))
      .defineType('Money', moneyType)
      .model('A')
      .field('price', { isa: 'Money' })
      .reindex()
    const store = (await open(target)).defineType('Money', moneyType)
    await store.set('A', 'k', { price: new Money(3) })
    deepStrictEqual(await store.get('A', 'k'), { price: new Money(3) })
  })

  test('a bad definition is refused', async () => {
    const store = await open()
    await expectCode(() => store.defineType('DateTime', moneyType), 'INVALID_ARGUMENT', /built in/)
    await expectCode(() => store.defineType('T', { deflate: String }), 'INVALID_ARGUMENT', /inflate/)
  })

  test('wrap gives instances to every read, and takes them in every write', async () => {
    const store = await open()
    const model = store.model('A').index('cents')
    model.wrap({ wrap: ({ cents }) => new Money(cents), unwrap: (money) => ({ ...money }) })
    await store.set('A', 'a', new Money(1))
    await store.transaction((tx) => tx.model('A').setMany([['b', new Money(2)]]))
    const search = model.search({ cents: 2 })
    const reads = [
      await model.get('b'),
      (await model.getMany(['b']))[0],
      await search.first(),
      await search.next(),
    ]
    deepStrictEqual([...reads, (await search.entries())[0][1]], new Array(5).fill(new Money(2)))
    expect(await readRaw(store, 'A', 'a')).toBe('{"cents":1}')
  })
})
