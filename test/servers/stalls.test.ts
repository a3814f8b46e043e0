import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { gate, newTarget, open, poolOf, range } from '../support/stores.js'

const inBegin = async (store, work) => {
  const tx = await store.begin()
  const result = await work(tx)
  await tx.commit()
  return result
}

describe.each([
  ['transaction()', (store, work) => store.transaction(work)],
  ['begin()', inBegin],
])('in %s', (_, transact) => {
  test.each([1, 2, 10])(
    'readers leave one of %i connections to the writes that they wait for',
    async (size) => {
      const store = await open(undefined, poolOf(size))
      await store.set('A', 'k', 0)
      let runs = 0
      const read = async (tx) => {
        await tx.get('A', `own ${runs++}`)
        return tx.get('A', 'k')
      }
      const calls = [
        store.set('A', 'k', 1),
        store.set('A', 'k', 2),
        ...range(25).map(() => transact(store, read)),
      ]
      expect(await Promise.all([...calls, store.get('B', 'k')])).toEqual([
        'k',
        'k',
        ...Array(25).fill(2),
        undefined,
      ])
    },
  )
})

test.each([
  ['sets', (store, key) => store.set('A', key, 1)],
  ['transactions', (store, key) => store.transaction((tx) => sleep(20).then(() => tx.set('A', key, 1)))],
])('%s that wait for a lock do not starve reads', async (_, write) => {
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  await store.set('B', 'k', 1)
  await store.table('t').insert({ n: 1 })
  const tx = await other.begin()
  await tx.model('A').setMany(range(30).map((n) => [n, 0]))
  const writes = Promise.all(range(30).map((key) => write(store, key)))
  for (const _ of range(20)) expect(await store.get('B', 'k')).toBe(1)
  expect([await store.search('B').count(), await store.table('t').dump()]).toEqual([1, [{ n: 1 }]])
  await tx.commit()
  await writes
})

test('a search behind a waiting write does not hold up the writers of other keys', async () => {
  const store = await open()
  const tx = await store.begin()
  await tx.set('A', 'held', 0)
  const waiting = [store.set('A', 'held', 1), store.search('A', { key: 'held' }).all()]
  await sleep(1)
  await store.set('A', 'free', 1)
  await tx.commit()
  expect(await Promise.all(waiting)).toEqual(['held', [1]])
})

test('a deadlock that passes through the order of calls runs the callback again', async () => {
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  await store.model('A').setMany(['x', 'k'].map((key) => [key, 0]))
  const theirs = await other.begin()
  await theirs.get('A', 'k')
  const hasX = gate()
  const setting = store.set('A', 'k', 1)
  const ours = store.transaction(async (tx) => {
    await tx.get('A', 'x')
    hasX.pass()
    return tx.get('A', 'k')
  })
  await hasX.passed
  await theirs.set('A', 'x', 1)
  await theirs.commit()
  expect(await Promise.all([setting, ours])).toEqual(['k', 1])
})

describe('transactions that search', () => {
  async function people() {
    const store = await open()
    for (const name of 'AB') {
      const model = store
        .model(name)
        .index('email', { unique: true })
        .index(['org', 'seat'], { unique: true })
      await model.index('n').setMany(range(10).map((n) => [n, { email: `${n}@x`, org: 1, seat: n, n: 0 }]))
    }
    return store
  }

  test('by unique fields or keys do not wait for one another', async () => {
    const store = await people()
    const open = []
    for (const where of [
      { email: '0@x' },
      { email: ['1@x', 'new@x'] },
      { email: 'newer@x' },
      { org: 1, seat: 2 },
      { key: 3 },
    ]) {
      const tx = await store.begin()
      open.push(tx)
      await tx.search('A', where).count()
      await tx.search('A', where).update((person) => ({ ...person, n: 1 }))
    }
    for (const tx of open) await tx.commit()
    expect(await store.search('A', { n: 1 }).keys()).toEqual(['0', '1', '2', '3'])
  })

  test.each([
    ['unique', (n) => ({ email: `${n}@x` })],
    ['other', (n) => ({ seat: n })],
  ])('two models in opposite orders by %s fields all get through', async (_, where) => {
    const store = await people()
    let runs = 0
    const client = async (n) => {
      for (const _ of range(10)) {
        await store.transaction(async (tx) => {
          runs++
          for (const name of n % 2 ? 'AB' : 'BA')
            await tx.search(name, where(n)).update((person) => ({ ...person, n: person.n + 1 }))
        })
      }
    }
    await Promise.all(range(8).map(client))
    expect([await store.search('A').sum('n'), await store.search('B').sum('n')]).toEqual([80, 80])
    expect(runs).toBeLessThanOrEqual(where(0).email ? 80 : 100)
  })
})

test('the first use of a lock does not wait for a transaction that has taken it meanwhile', async () => {
  const target = await newTarget()
  const stores = await Promise.all(range(4).map(() => open(target, { timeout: 2000 })))
  for (const round of range(8)) {
    const tables = (at) => (at % 2 ? 'ab' : 'ba').split('').map((name) => name + round)
    await Promise.all(
      stores.map((store, at) =>
        store.transaction(async (tx) => {
          for (const name of tables(target.startsWith('postgres') ? 0 : at)) await tx.table(name).dump()
          await tx.set('Done', `${round} ${at}`, 1)
        }),
      ),
    )
  }
  expect(await stores[0].search('Done').count()).toBe(32)
})

test('a write that gives up does not fail the writes of other entries', async () => {
  const store = await open(undefined, { timeout: 300 })
  const tx = await store.begin()
  await tx.set('A', 'held', 0)
  const calls = [store.set('A', 'held', 1), store.search('A').count(), store.set('A', 'free', 1)]
  expect((await Promise.allSettled(calls)).map(({ reason }) => reason?.code)).toEqual([
    'BUSY',
    undefined,
    undefined,
  ])
  await tx.commit()
})

test('a transaction does not give way to an earlier callback that is only slow', async () => {
  const store = await open(undefined, { timeout: 3000 })
  let runs = 0
  const work = async (tx) => {
    await tx.get('A', runs++)
    return tx.get('A', 'k')
  }
  const calls = [
    store.model('A').update('k', () => sleep(1800, 1)),
    inBegin(store, work),
    store.transaction(work),
  ]
  expect([await Promise.all(calls), runs]).toEqual([[1, 1, 1], 2])
})

test('a commit does not wait for an open search of a model that it wrote', async () => {
  const store = await open(undefined, { timeout: 1000 })
  const tx = await store.begin()
  await tx.search('Log', { key: { startsWith: 'old' } }).count()
  await store.transaction(async () => store.set('Log', 'new', await store.search('A').count()))
  await tx.commit()
  expect(await store.get('Log', 'new')).toBe(0)
})

test('a count of many does not wait for a transaction that holds none of them', async () => {
  const store = await open(undefined, { timeout: 1000 })
  await store.model('A').setMany(range(1500).map((n) => [n, n]))
  const tx = await store.begin()
  await tx.get('A', 'absent')
  expect(await store.transaction(() => store.search('A').count())).toBe(1500)
  await tx.commit()
})

test('calls on most of a small model do not wait for the one entry that they leave out', async () => {
  const store = await open(undefined, { timeout: 1000 })
  const model = store.model('A').index('id', { unique: true }).index('tags', { multi: true })
  const pairs = range(12).map((id) => [id, { id, tags: ['t'] }])
  await model.setMany(pairs, { ttl: 1e6 })
  const tx = await store.begin()
  await tx.set('A', ...pairs.pop())
  const keys = pairs.map(([key]) => key)
  expect(await store.transaction(() => model.getMany(keys))).toHaveLength(11)
  expect([await model.setMany(pairs), await model.deleteMany(keys)]).toEqual([11, 11])
  await tx.commit()
})
