import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { expectCode, expectSound, gate, newTarget, open, range } from '../support/stores.js'

describe('update', () => {
  test('starts from undefined, returns the value as stored, and keeps the order of calls', async () => {
    const model = (await open()).model('A').field('at', { isa: 'DateTime' })
    expect(await model.update('d', (old) => ({ old, at: '2020-01-01' }))).toEqual({
      at: new Date('2020-01-01'),
    })
    const calls = [
      model.set('k', []),
      ...range(30).map((n) => model.update('k', async (list) => [...list, n])),
    ]
    expect(await model.get('k')).toEqual(range(30))
    await Promise.all(calls)
  })

  test('changes nothing when its callback throws or returns nothing', async () => {
    const store = await open()
    await store.set('A', 'k', { n: 1 })
    const failing = () => store.set('A', 'other', 1).then(() => Promise.reject(new Error('no')))
    await expect(store.model('A').update('k', failing)).rejects.toThrow('no')
    await expectCode(
      store.model('A').update('k', (value) => void value.n++),
      'INVALID_VALUE',
      /Return the new value/,
    )
    expect(await store.search('A').entries()).toEqual([['k', { n: 1 }]])
  })

  test('cannot hang a read that its callback waits for', async () => {
    const model = (await open(undefined, { timeout: 100 })).model('A')
    const read = gate()
    const updating = model.update('k', () => read.passed.then(() => 1))
    expect(await model.get('k')).toBeUndefined()
    read.pass()
    expect(await updating).toBe(1)
  })
})

describe('conditional writes', () => {
  test('of concurrent ifAbsent sets, exactly one wins', async () => {
    const target = await newTarget()
    const stores = [await open(target), await open(target), await open(target)]
    const outcomes = await Promise.allSettled(
      range(12).map((n) => stores[n % 3].set('A', 'k', n, { ifAbsent: true })),
    )
    expect(outcomes.filter(({ reason }) => reason?.code === 'CONFLICT')).toHaveLength(11)
    expect(await stores[0].get('A', 'k')).toBe(outcomes.findIndex(({ status }) => status === 'fulfilled'))
  })

  test('ifMatch needs the current etag, to set or to delete', async () => {
    const model = (await open()).model('A')
    await model.set('k', 1)
    const first = await model.getEntry('k')
    expect(first).toEqual({ key: 'k', value: 1, etag: expect.any(String), expiresAt: undefined })
    await model.set('k', 2, { ifMatch: first.etag })
    await expectCode(model.set('k', 3, { ifMatch: first.etag }), 'CONFLICT', /changed/)
    await expectCode(model.delete('k', { ifMatch: first.etag }), 'CONFLICT')
    const { etag, value } = await model.getEntry('k')
    expect([value, await model.delete('k', { ifMatch: etag }), await model.getEntry('k')]).toEqual([
      2,
      true,
      undefined,
    ])
    await expectCode(model.set('k', 3, { ifMatch: etag }), 'CONFLICT', /gone/)
  })

  test('bad options are refused', async () => {
    const model = (await open()).model('A')
    for (const options of [
      { ifMatch: undefined },
      { ifAbsent: true, ifMatch: 'a' },
      { ttl: 0 },
      { ttl: '1' },
      { ttl: Infinity },
      { TTL: 1 },
    ]) {
      await expectCode(model.set('k', 1, options), 'INVALID_ARGUMENT')
    }
    await expectCode(model.touch('k', {}), 'INVALID_ARGUMENT')
  })
})

describe('by search', () => {
  async function numbers(count) {
    const store = await open()
    const model = store.model('A').index('n', { unique: true })
    await model.setMany(range(count).map((n) => [n, { n }]))
    return { store, model }
  }

  test('delete removes the matches, within the order and limit', async () => {
    const { store, model } = await numbers(2500)
    expect(await model.search({ n: { '>=': 5 } }).delete()).toBe(2495)
    expect(await model.search().orderBy('n DESC').slice(1, 3).delete()).toBe(2)
    expect(await model.search().keys()).toEqual(['0', '1', '4'])
    await expectSound(store)
  })

  test('update changes each match once, or none', async () => {
    const { store, model } = await numbers(1500)
    const upper = model.search({ n: { '>=': 100 } }).orderBy('n')
    await expectCode(
      upper.update(({ n }) => ({ n: n === 1400 ? 0 : n + 5000 })),
      'UNIQUE',
    )
    expect(await upper.max('n')).toBe(1499)
    expect(await upper.update(async ({ n }, key) => ({ n: n + 5000, key }))).toBe(1400)
    expect([await upper.first(), await upper.max('n')]).toEqual([{ n: 5100, key: '100' }, 6499])
    await expectSound(store)
  })

  test('update loses no concurrent update by key', async () => {
    const target = await newTarget()
    const [one, other] = [(await open(target)).model('A'), (await open(target)).model('A')]
    await one.setMany(range(3).map((n) => [n, 0]))
    const add = (n) => sleep(1).then(() => n + 1)
    await Promise.all(range(9).flatMap((n) => [one.search().update(add), other.update(n % 3, add)]))
    expect(await one.search().all()).toEqual([12, 12, 12])
  })
})

describe('migrate', () => {
  test('that throws midway changes nothing; run again, it changes each document once', async () => {
    const target = await newTarget()
    const store = await open(target)
    const model = store.model('A').index('n', { unique: true })
    await model.setMany(range(1200).map((n) => [n, { n }]))
    const failing = ({ n }, key) => (key === '900' ? Promise.reject(new Error('midway')) : { n: n + 1 })
    await expect(model.migrate('shift', failing)).rejects.toThrow('midway')
    expect(await model.search().max('n')).toBe(1199)
    const shift = ({ n }) => ({ n: n + 1 })
    expect([await model.migrate('shift', shift), await model.migrate('shift', shift)]).toEqual([true, false])
    await model.reindex()
    expect(await (await open(target, { readonly: true })).model('A').migrate('shift', shift)).toBe(false)
    expect(await model.search().orderBy('n').all()).toEqual(range(1200).map((n) => ({ n: n + 1 })))
    await expectSound(store)
  })

  test('reads by the old types, and writes by those just declared', async () => {
    const model = (await open()).model('A').index('at', { isa: 'DateTime' })
    await model.set('k', { at: new Date(0) })
    await model.index('at', { isa: 'string' }).migrate('to text', ({ at }) => ({ at: at.toISOString() }))
    expect(await model.search({ at: { startsWith: '1970' } }).all()).toEqual([
      { at: '1970-01-01T00:00:00.000Z' },
    ])
  })

  test('on an empty model is recorded too', async () => {
    const model = (await open()).model('A')
    await model.migrate('double', (n) => n * 2)
    await model.set('k', 1)
    expect([await model.migrate('double', (n) => n * 2), await model.get('k')]).toEqual([false, 1])
  })
})
