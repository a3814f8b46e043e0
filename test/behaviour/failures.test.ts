import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { collect, expectCode, newTarget, open, range, readRaw, writeRaw } from '../support/stores.js'

const writesOf = (store) => {
  const model = store.model('A')
  return [
    () => model.set('k', 2),
    () => model.delete('k'),
    () => model.setMany([['k', 2]]),
    () => model.setMany([['k', 2]].values()),
    () => model.deleteMany(['k']),
    () => model.clear(),
    () => model.reindex(),
    () => model.dropIndex('x'),
    () => store.stash.set('k', 2),
    () => store.transaction((tx) => tx.set('A', 'k', 2)),
    () => store.db.deleteFrom('__Store__').execute(),
  ]
}

describe('a damaged value', () => {
  test.each(['{"x": 1', '', '{"x":{"$dbix":"BigInt","value":"one"}}'])(
    '%o is reported with its model and key, and stays until it is replaced',
    async (text) => {
      const store = await open()
      const model = store.model('A')
      await model.set('good', { x: 1 })
      await writeRaw(store, 'A', 'bad', text)
      const all = model.search()
      for (const read of [
        () => model.get('bad'),
        () => model.getMany(['bad']),
        () => all.all(),
        () => collect(all),
      ]) {
        expect(await expectCode(read, 'CORRUPT', 'Model "A", key "bad"')).toMatchObject({
          model: 'A',
          key: 'bad',
        })
      }
      for (const _ of range(2)) await expectCode(all.next(), 'CORRUPT')
      expect([await model.get('good'), await readRaw(store, 'A', 'bad')]).toEqual([{ x: 1 }, text])
      await model.set('bad', { x: 2 })
      expect(await all.all()).toEqual([{ x: 2 }, { x: 1 }])
    },
  )

  test('stops a rebuild, and can then be deleted', async () => {
    const store = await open()
    await writeRaw(store, 'A', 'bad', '{')
    await expectCode(store.model('A').index('x').reindex(), 'CORRUPT', /key "bad"/)
    expect(await store.delete('A', 'bad')).toBe(true)
  })
})

describe('a read-only store', () => {
  test('reads, follows other writers, and refuses every write', async () => {
    const target = await newTarget()
    const writer = await open(target)
    await writer.model('A').index('x').set('k', { x: 1 })
    const store = await open(target, { readonly: true })
    const model = store.model('A').index('x')
    for (const write of writesOf(store)) await expectCode(write, 'READONLY')
    expect(await store.reindex()).toEqual([])
    expect(await store.transaction((tx) => tx.get('A', 'k'))).toEqual({ x: 1 })
    await expectCode(model.index('y').search({ y: 1 }).all(), 'NOT_INDEXED', /read-only/)
    await expectCode(store.reindex(), 'READONLY')
    await writer.model('A').index('y').set('l', { x: 1, y: 1 })
    expect(await model.search({ x: 1, y: 1 }).keys()).toEqual(['l'])
  })
})

describe('close', () => {
  test('waits for the writes under way, then refuses every call', async () => {
    const target = await newTarget()
    const store = await open(target)
    const underWay = [
      ...range(20).map((n) => store.set('A', n, n)),
      store.transaction(async () => {
        await sleep(30)
        await store.set('A', 'k', 1)
      }),
    ]
    await Promise.all([store.close(), store[Symbol.asyncDispose](), ...underWay])
    const reads = [
      () => store.get('A', 'k'),
      () => store.search('A').all(),
      () => store.models(),
      () => store.reindex(),
    ]
    for (const call of [
      ...writesOf(store),
      ...reads,
      () => store.begin(),
      () => store.model('A').index('x'),
    ]) {
      await expectCode(call, 'CLOSED', /connect/)
    }
    expect(await (await open(target)).search('A').count()).toBe(21)
  })

  test('rolls back a transaction that was left open', async () => {
    const target = await newTarget()
    const store = await open(target, { timeout: 100 })
    const tx = await store.begin()
    await tx.set('A', 'k', 1)
    await store.close()
    await expectCode(tx.commit(), 'CLOSED')
    expect(await (await open(target)).exists('A', 'k')).toBe(false)
  })

  test('is refused inside a transaction, which it would wait for', async () => {
    const store = await open()
    await expectCode(
      store.transaction(() => store.close()),
      'INVALID_ARGUMENT',
    )
  })
})

describe('limits', () => {
  const nested = (depth, wrap, innermost = 1) => range(depth).reduce(wrap, innermost)

  test('a key takes 1,024 bytes, and a name 255', async () => {
    const store = await open()
    const [key, name] = ['é'.repeat(512), `${'é'.repeat(127)}a`]
    await store
      .model(name)
      .index(name)
      .set(key, { [name]: key })
    expect(await store.search(name, { [name]: key }).keys()).toEqual([key])
    await expectCode(store.set('A', `${key}a`, 1), 'LIMIT', /1024 bytes/)
    await expectCode(store.set(`${name}a`, 'k', 1), 'LIMIT', /255 bytes/)
    await expectCode(() => store.model('A').index(`${name}a`), 'LIMIT', /255 bytes/)
  })

  test('a value takes 8 MiB, or maxValueBytes', async () => {
    const target = await newTarget()
    const store = await open(target)
    const largest = 'x'.repeat(8 * 1024 * 1024 - 2)
    await store.set('A', 'k', largest)
    await expectCode(store.set('A', 'k', `${largest}x`), 'LIMIT', /maxValueBytes/)
    await expectCode(
      store.set(
        'A',
        'k',
        nested(100, (half) => [half, half], largest.slice(0, 999)),
      ),
      'LIMIT',
    )
    const small = await open(target, { maxValueBytes: 10 })
    await small.set('A', 'fits', 'éééé')
    await expectCode(small.set('A', 'k', 'ééééé'), 'LIMIT', /10 bytes/)
    expect((await small.get('A', 'k')) === largest).toBe(true)
  })

  test('a value nests 128 deep', async () => {
    const store = await open()
    for (const wrap of [(a) => ({ a }), (a) => [a], (a) => new Map([[1, a]])]) {
      await store.set('A', 'k', nested(128, wrap))
      for (const depth of [129, 100_000])
        await expectCode(store.set('A', 'k', nested(depth, wrap)), 'LIMIT', /128/)
      expect(await store.get('A', 'k')).toEqual(nested(128, wrap))
    }
  })

  test('a search has bounds on depth, tests, lists and patterns', async () => {
    const model = (await open()).model('A').index('x')
    await model.set('k', { x: 999 })
    const negate = (where) => ({ '-not': where })
    const tests = (count) => range(count).map((x) => ({ x: { in: range(16).map((n) => x - n) } }))
    expect(await model.search(nested(126, negate, { x: 999 })).count()).toBe(1)
    expect(await model.search(tests(1000)).count()).toBe(1)
    for (const where of [
      nested(100_000, negate, { x: 1 }),
      nested(60, (half) => [half, half], { x: 1 }),
      tests(1001),
      { x: range(250_001) },
      { x: { like: 'x'.repeat(24_001) } },
      { x: { like: '%a'.repeat(101) } },
    ]) {
      await expectCode(() => model.search(where).all(), 'LIMIT')
    }
  })

  test('a model has 30 indexes', async () => {
    const model = (await open()).model('A')
    for (const n of range(30)) model.index(`f${n}`)
    await model.set('k', Object.fromEntries(range(30).map((n) => [`f${n}`, 'x'.repeat(1000)])))
    await expectCode(model.index('more').reindex(), 'LIMIT', /30 indexes/)
    expect(await model.search({ f29: { startsWith: 'x' } }).keys()).toEqual(['k'])
  })

  test('an indexed integer lies within the range of a double', async () => {
    await expectCode(
      (await open())
        .model('A')
        .index('x')
        .set('k', { x: 10n ** 400n }),
      'LIMIT',
      /key "k"/,
    )
  })
})

describe('connect', () => {
  test('refuses bad options', async () => {
    const target = await newTarget()
    for (const options of [
      { readOnly: true },
      { timeout: -1 },
      { durability: 'off' },
      { maxValueBytes: '1' },
      5,
    ]) {
      await expectCode(connect(target, options), 'INVALID_ARGUMENT')
    }
  })

  test('refuses a newer format', async () => {
    const target = await newTarget()
    await (await open(target)).db.updateTable('__NoSQL_Meta__').set({ value: '99' }).execute()
    await expectCode(connect(target), 'UNSUPPORTED', /version 99.*Upgrade/)
  })
})
