import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { refine, runs, scalar, searchOver } from '../support/arbitraries.js'
import { referenceSearch } from '../support/reference.js'
import {
  collect,
  engine,
  expectCode,
  expectSound,
  gate,
  newTarget,
  on,
  open,
  pagesOf,
  poolOf,
  range,
  stoppedClock,
  writeRaw,
} from '../support/stores.js'

const numbered = (count) =>
  range(count).map((n) => [`k${String(n).padStart(5, '0')}`, { n, odd: n % 2 === 1, rank: (n * 37) % 101 }])

async function filled(count, options?) {
  const store = await open(undefined, options)
  const model = store.model('A')
  await model.setMany(numbered(count))
  return { store, model }
}

test('a search gives the same answer with all, some or none of its fields indexed', async () => {
  const maybe = fc.oneof({ arbitrary: scalar, weight: 4 }, fc.constant(null))
  const document = fc.record(
    { a: maybe, b: fc.record({ c: maybe }, { requiredKeys: [] }), tags: fc.array(maybe, { maxLength: 3 }) },
    { requiredKeys: [] },
  )
  const keys = ['a', 'A', 'á', 'a ', 'b', '10', '9', '😀', '\uffff', ...range(60).map((n) => `k${n}`)]
  const entries = fc
    .sample(document, runs(keys.length))
    .slice(0, keys.length)
    .map((value, at) => [keys[at], { ...value, at }])
  const store = await open()
  const models = [
    store.model('all').index('a').index('b.c').index('tags', { multi: true }),
    store.model('some').index('a'),
    store.model('others').index('b.c').index('tags', { multi: true }),
    store.model('none'),
  ]
  for (const model of models) await model.setMany(entries)
  const withLists = entries.map(([key, value]) => [key, { tags: [], ...value }])
  const answersOf = async (search, field) => ({
    keys: await search.keys(),
    count: await search.count(),
    pages: (await pagesOf(search, 25)).flat().map(({ at }) => at),
    visited: (await collect(search)).map(({ at }) => at),
    aggregates: [await search.min(field), await search.max(field), [...(await search.countBy(field))]],
  })
  const property = fc.asyncProperty(
    searchOver(['a', 'b.c', 'tags'], ['a', 'b.c']),
    fc.constantFrom('a', 'b.c', 'tags'),
    async (query, field) => {
      const expected = await answersOf(refine(models[0], query), field)
      expect(expected.keys).toEqual(referenceSearch(withLists, query).map(([key]) => key))
      for (const model of models.slice(1))
        expect(await answersOf(refine(model, query).scan(), field), model.name).toEqual(expected)
      expect(
        await answersOf(
          refine(models[0], query).filter(() => true),
          field,
        ),
      ).toEqual(expected)
    },
  )
  await fc.assert(property, runs(engine === 'sqlite' ? 120 : 40))
})

describe('scan', () => {
  test('is named, beside an index, as the cure for NOT_INDEXED', async () => {
    const { model } = await filled(3)
    await expectCode(model.search({ n: 1 }).all(), 'NOT_INDEXED', /\.scan\(\).*\.index\("n"\)/)
    await expectCode(
      model
        .search({ n: 1 })
        .filter(() => true)
        .all(),
      'NOT_INDEXED',
    )
  })

  test('sorts, pages and adds up over many batches', async () => {
    const { model } = await filled(3000)
    const odd = numbered(3000).filter(([, { odd }]) => odd)
    const sorted = referenceSearch(odd, { order: ['rank DESC'] })
    for (const isIndexed of [false, true]) {
      if (isIndexed) model.index('rank')
      const search = model.search({ odd: true }).orderBy('rank DESC').scan()
      expect(await search.entries()).toEqual(sorted)
      expect(await search.slice(700, 1300).entries()).toEqual(sorted.slice(700, 1300))
      expect((await pagesOf(search.withKeys(), 600)).flat()).toEqual(sorted)
      expect(await search.sum('n')).toBe(1500 * 1500)
      expect(await search.limit(2).avg('n')).toBe((sorted[0][1].n + sorted[1][1].n) / 2)
      expect(await search.distinct('rank')).toEqual(range(101))
    }
  })

  test('reads nested fields, lists, objects and typed fields', async () => {
    const model = (await open()).model('A').field('at', { isa: 'DateTime' })
    await model.setMany([
      ['a', { lines: [{ sku: 'tea' }, { sku: 'cup' }], tags: new Set(['x']), at: new Date(5000) }],
      ['b', { lines: [], owner: { name: 'Ann' }, at: '2020-01-01' }],
      ['c', 7],
    ])
    const keys = (where) => model.search(where).scan().keys()
    expect(await keys({ 'lines.sku': 'cup', 'lines.0.sku': 'tea', tags: 'x' })).toEqual(['a'])
    expect(await keys({ '-not': { 'lines.sku': 'cup' } })).toEqual(['b', 'c'])
    expect(await keys({ '-not': { 'owner.name': 'Bob' } })).toEqual(['b'])
    expect(await keys({ owner: { '!=': null } })).toEqual(['b'])
    expect(await keys({ at: { '>': '2000-01-01' } })).toEqual(['b'])
    expect(await model.search().scan().min('at')).toEqual(new Date(5000))
    expect(await model.search().scan().distinct('owner')).toEqual([])
    await expectCode(model.search().orderBy('tags').scan().all(), 'INVALID_QUERY', /many values/)
  })

  test('works in a read-only store, by the declarations that it cannot build', async () => {
    const target = await newTarget()
    await (await open(target))
      .model('A')
      .index('name')
      .setMany([...numbered(100), ['x', { name: 'Éva' }]])
    const model = (await open(target, { readonly: true })).model('A')
    expect(await model.search({ odd: true }).scan().count()).toBe(50)
    model.index('name', { ignoreCase: true })
    expect(await model.search({ name: 'éVA' }).scan().keys()).toEqual(['x'])
  })

  test('goes on when another process has dropped an index', async () => {
    const target = await newTarget()
    const model = (await open(target)).model('A').index('n')
    await model.setMany(numbered(5))
    await (await open(target)).model('A').dropIndex('n')
    expect(await model.search({ n: 3 }).scan().count()).toBe(1)
  })

  test('skips what has expired, and its writes keep the times', async () => {
    const advance = stoppedClock()
    const { store, model } = await filled(100)
    await model.setMany(numbered(60), { ttl: 10 })
    await model.set('late', { odd: true }, { ttl: 1000 })
    advance(20)
    const odd = model.search({ odd: true }).scan()
    expect(await odd.count()).toBe(21)
    expect(await odd.patch({ seen: true })).toBe(21)
    expect((await model.getEntry('late')).expiresAt).toBeInstanceOf(Date)
    expect(await odd.delete()).toBe(21)
    expect(await model.search().count()).toBe(20)
    await expectSound(store)
  })

  test('names a damaged document', async () => {
    const { store, model } = await filled(2)
    await writeRaw(store, 'A', 'bad', '{')
    expect((await expectCode(model.search({ n: 1 }).scan().all(), 'CORRUPT')).key).toBe('bad')
  })

  test('sees the writes called before it, none after, and one moment of the rest', async () => {
    const { store, model } = await filled(3000)
    const search = model.search({ n: { '>=': 0 } }).scan()
    const [, count] = await Promise.all([
      model.set('z1', { n: 0 }),
      search.count(),
      model.set('z2', { n: 0 }),
    ])
    expect(count).toBe(3001)

    const total = await search.sum('n')
    let isOver = false
    const transfers = (async () => {
      while (!isOver)
        await store.transaction(async () => {
          await model.update('k00001', ({ n }) => ({ n: n + 1 }))
          await model.update('k02999', ({ n }) => ({ n: n - 1 }))
          await new Promise(setImmediate)
        })
    })()
    const sums = []
    for (const _ of range(5)) sums.push(await search.sum('n'))
    isOver = true
    await transfers
    expect(sums).toEqual(range(5).map(() => total))
  })

  test('keeps a later page in the order of calls', async () => {
    const model = (await open()).model('A').index('a')
    await model.setMany([
      ['p', { a: 2 }],
      ['q', { a: 1 }],
      ['r', {}],
    ])
    const search = model
      .search()
      .orderBy('a DESC')
      .filter(() => true)
      .withKeys()
    const { next: after } = await search.page({ size: 1 })
    const [{ items }] = await Promise.all([
      search.page({ size: 5, after }),
      model.delete('r'),
      model.set('later', {}),
    ])
    expect(items.map(([key]) => key)).toEqual(['q', 'r'])
  })

  test('in transactions lets only one of several take the last place', async () => {
    const target = await newTarget()
    const stores = [await open(target), await open(target), await open(target)]
    await stores[0].model('A').setMany(numbered(40))
    const book = (store, key) =>
      store.transaction(async (tx) => {
        if ((await tx.search('A', { room: 1 }).scan().count()) === 0) await tx.set('A', key, { room: 1 })
      })
    await Promise.all(stores.map((store, at) => book(store, `booking ${at}`)))
    expect(await stores[0].search('A', { room: 1 }).scan().count()).toBe(1)
  })

  test('works in memory, and with one connection', async () => {
    for (const store of [await open(':memory:'), await open(undefined, poolOf(1))]) {
      await store.model('A').setMany(numbered(200))
      const odd = store.search('A', { odd: true }).scan()
      expect(await Promise.all([odd.count(), odd.count(), odd.delete(), odd.count()])).toEqual([
        100, 100, 100, 0,
      ])
    }
  })
})

describe('filter', () => {
  test('comes before limits, counts, pages, aggregates and writes', async () => {
    const { model } = await filled(200)
    const search = model
      .index('n')
      .search({ n: { '<': 100 } })
      .filter(({ odd }) => odd)
      .filter((_, key) => key.endsWith('3'))
    expect(await search.orderBy('n DESC').slice(1, 3).keys()).toEqual(['k00083', 'k00073'])
    expect(await search.count()).toBe(10)
    expect((await pagesOf(search, 4)).map(({ length }) => length)).toEqual([4, 4, 2])
    expect(await search.sum('n')).toBe(480)
    expect(await search.limit(2).update((value) => ({ ...value, odd: false }))).toBe(2)
    expect(await search.limit(3).delete()).toBe(3)
    expect(await search.keys()).toEqual(['k00053', 'k00063', 'k00073', 'k00083', 'k00093'])
  })

  test('stops at the limit where nothing need be sorted, and sees only what the indexes leave', async () => {
    const { model } = await filled(3000)
    let calls = 0
    const counting = model
      .index('n')
      .search()
      .filter(({ odd }) => ++calls && odd)
    await counting.limit(2).all()
    await counting.orderBy('n DESC').first()
    await counting.where({ n: 7 }).count()
    expect(calls).toBe(4 + 1 + 1)
  })

  test('lets the event loop turn', async () => {
    const { model } = await filled(3000)
    const { pass, passed } = gate()
    let hasTurned = false
    passed.then(() => (hasTurned = true))
    const late = model.search().filter(({ n }) => (n === 0 ? setImmediate(pass) && false : hasTurned))
    expect(await late.count()).toBeGreaterThan(2000)
  })

  test("gets what a reader gets, and a plug-in's handlers may write meanwhile", async () => {
    const { store, model } = await filled(50, poolOf(1))
    store.use(
      on('get', async ({ key }, next) => {
        await store.set('Audit', key, true)
        return { ...(await next()), seen: true }
      }),
    )
    const wrapped = model.wrap({ wrap: (data) => ({ data }), unwrap: ({ data }) => data })
    const search = wrapped.search().filter(({ data }) => data.seen && data.n > 47)
    expect((await search.all()).map(({ data }) => data.n)).toEqual([48, 49])
    expect(await store.transaction(() => search.count())).toBe(2)
    expect(await store.search('Audit').count()).toBe(50)
  })

  test('refuses what is no function, or gives a promise, and passes on what it throws', async () => {
    const { model } = await filled(50)
    await expectCode(() => model.search().filter({ n: 1 }), 'INVALID_QUERY', /where/)
    await expectCode(
      model
        .search()
        .filter(async () => false)
        .delete(),
      'INVALID_QUERY',
      /promise/,
    )
    await expect(
      model
        .search()
        .filter(({ no }) => no.such)
        .all(),
    ).rejects.toThrow(TypeError)
    expect(await model.search().count()).toBe(50)
  })

  test('works on a table', async () => {
    const table = (await open()).table('t')
    await table.insert(range(50).map((n) => ({ n, meta: { odd: n % 2 === 1 } })))
    const search = table
      .search({ n: { '<': 20 } })
      .scan()
      .filter(({ meta }) => meta.odd)
      .orderBy('n DESC')
    const numbers = (rows) => rows.map(({ n }) => n)
    expect(numbers(await search.slice(1, 3).all())).toEqual([17, 15])
    expect(numbers(await collect(search.limit(2)))).toEqual([19, 17])
    expect((await pagesOf(search, 4)).map(numbers)).toEqual([
      [19, 17, 15, 13],
      [11, 9, 7, 5],
      [3, 1],
    ])
    expect([await search.count(), await search.sum('n'), await search.min('n')]).toEqual([10, 100, 1])
    expect(await search.limit(2).patch({ META: { top: true } })).toBe(2)
    expect(await search.first()).toEqual({ n: 19, meta: { odd: true, top: true } })
    expect(await search.delete()).toBe(10)
    expect(await table.search().count()).toBe(40)
  })
})

test('withKeys makes every result a pair, in a model and in a table', async () => {
  const store = await open()
  const values = [{ n: 1 }, { n: 2 }, { n: 3 }]
  const pairs = values.map((value) => [String(value.n), value])
  await store.model('A').setMany(pairs)
  await store.table('t').insert(values)
  const plain = [store.search('A'), store.table('t').search()]
  for (const search of [...plain, ...plain.map((one) => one.filter(() => true))].map((one) =>
    one.withKeys(),
  )) {
    expect(await search.all()).toEqual(pairs)
    expect(await search.entries()).toEqual(pairs)
    expect(await collect(search)).toEqual(pairs)
    expect((await pagesOf(search, 2)).flat()).toEqual(pairs)
    expect([await search.first(), await search.next(), await search.next()]).toEqual([
      pairs[0],
      pairs[0],
      pairs[1],
    ])
  }
})

test('contains and endsWith take literal text', async () => {
  const store = await open()
  const texts = [
    'user_id',
    'userXid',
    'USER_ID',
    '50%',
    'a\0b',
    'a\u0002b',
    '\ud800',
    'āb',
    `${'x'.repeat(400)}user_id `,
    '',
  ]
  const [indexed, scanned] = [store.model('A').index('text'), store.model('B')]
  for (const model of [indexed, scanned])
    await model.setMany([...texts, 5].map((text, at) => [`k${at}`, { text }]))
  const expected = {
    contains: (part) => texts.filter((text) => text.includes(part)),
    endsWith: (part) => texts.filter((text) => text.endsWith(part)),
  }
  for (const operator of ['contains', 'endsWith'])
    for (const part of ['user_id', '%', '_', 't', '\u0002', '\u0002b', '\0b', 'ā', '\ud800', ' ', ''])
      for (const search of [indexed.search(), scanned.search().scan()]) {
        const found = await search.where({ text: { [operator]: part } }).all()
        expect(
          found.map(({ text }) => text),
          `${operator} ${part}`,
        ).toEqual(expected[operator](part))
      }
})
