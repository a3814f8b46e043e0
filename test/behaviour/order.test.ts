import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { expectCode, gate, newFile, on, open, passThrough, poolOf, range } from '../support/stores.js'

/** Each gives the `n` of the one entry. */
const READS = {
  get: async (model) => (await model.get('k')).n,
  getEntry: async (model) => (await model.getEntry('k')).value.n,
  getMany: async (model) => (await model.getMany(['j', 'k']))[1].n,
  'getMany of many': async (model) => (await model.getMany(['k', ...range(2000)]))[0].n,
  all: async (model) => (await model.search().all())[0].n,
  page: async (model) => (await model.search().page({ size: 1 })).items[0].n,
  next: async (model) => (await model.search().next()).n,
  max: (model) => model.search().max('n'),
}

const WRITES = {
  set: (model, n) => model.set('k', { n }),
  setMany: (model, n) => model.setMany([['k', { n }]]),
  update: (model, n) => model.update('k', () => ({ n })),
  'search().update': (model, n) => model.search().update(() => ({ n })),
  migrate: (model, n) => model.migrate(`to ${n}`, () => ({ n })),
}

describe.each([
  ['by themselves', (store, calls) => calls(store)],
  ['with plug-ins', (store, calls) => calls(store.use(passThrough('set')).use(passThrough('get')))],
  ['in a transaction', (store, calls) => store.transaction(calls)],
])('calls that are not awaited take effect in order, %s', (_, within) => {
  test.each(Object.keys(WRITES))('each read between two of %s', async (write) => {
    const store = await open()
    await store.model('A').index('n').set('k', { n: -1 })
    const seen = await within(store, (handle) => {
      const model = handle.model('A')
      const calls = Object.values(READS).flatMap((read, n) => [WRITES[write](model, n), read(model)])
      return Promise.all([...calls, model.clear()])
    })
    expect(seen.filter((_, at) => at % 2 === 1)).toEqual(range(Object.keys(READS).length))
  })

  test('a set after a migration is not migrated', async () => {
    const store = await open()
    await store.set('A', 'old', 5)
    await within(store, (handle) =>
      Promise.all([handle.model('A').migrate('cents', (n) => n * 100), handle.set('A', 'new', 700)]),
    )
    expect(await store.search('A').all()).toEqual([700, 500])
  })

  test('a read that builds an index comes before a delete', async () => {
    const store = await open()
    await store.set('A', 'k', { x: 1 })
    const calls = (handle) =>
      Promise.all([handle.model('A').index('x').get('k'), handle.delete('A', 'k'), handle.exists('A', 'k')])
    expect(await within(store, calls)).toEqual([{ x: 1 }, true, false])
  })

  test('on the stash, variables and tables', async () => {
    const store = await open()
    const seen = await within(store, (handle) => {
      const table = handle.table('t')
      const ofNames = (names) => [
        names.set('k', 1),
        names.get('k'),
        names.clear(),
        names.all(),
        names.set('k', 2),
      ]
      return Promise.all([
        ...ofNames(handle.stash),
        ...ofNames(handle.varsTable()),
        table.insert({ n: 1 }),
        table.dump(),
        table.clear(),
      ])
    })
    const ofNames = [undefined, 1, 1, {}, undefined]
    expect(seen).toEqual([...ofNames, ...ofNames, { count: 1 }, [{ n: 1 }], 1])
    expect([await store.stash.all(), await store.varsTable().all()]).toEqual([{ k: 2 }, { k: 2 }])
  })
})

test('a transaction comes after the calls made before it', async () => {
  const store = await open()
  const calls = [store.set('A', 'k', 1), store.get('A', 'k'), store.set('A', 'k', 2), store.get('A', 'k')]
  calls.push(store.transaction((tx) => tx.model('A').update('k', (n) => n * 10)))
  expect(await Promise.all(calls)).toEqual(['k', 1, 'k', 2, 20])
})

test('calls on the whole store see what was called before them, in a transaction too', async () => {
  const store = await open()
  await store.table('t').insert({ n: 0 })
  const READS_OF_ALL = [
    async (handle) => (await handle.models()).length,
    async (handle) => Object.keys((await handle.info()).models).length,
    async (handle) => (await handle.execute('select count(*) as n from t'))[0].n - 1,
  ]
  let count = 0
  for (const read of READS_OF_ALL.flatMap((read) => [read, () => store.transaction(read)])) {
    const calls = [store.set(`M${++count}`, 'k', 1), store.table('t').insert({ n: count }), read(store)]
    expect((await Promise.all(calls))[2]).toBe(count)
  }
})

test('a backup holds nothing that was called after it', async () => {
  const store = await open()
  const path = newFile()
  await Promise.all([store.set('A', 'k', 1), store.backup(path), store.delete('A', 'k')])
  expect(await (await open(path)).get('A', 'k')).toBe(1)
})

test('models() does not wait for a write that is held up', async () => {
  const store = await open()
  const tx = await store.begin()
  await tx.set('A', 'k', 1)
  const waiting = store.set('A', 'k', 2)
  expect(await store.models()).toEqual([])
  await tx.commit()
  expect(await waiting).toBe('k')
})

test('a queue that takes longer than the timeout keeps its order', async () => {
  const model = (await open(undefined, { timeout: 1000 })).model('A')
  const calls = range(15).flatMap((n) => [
    model.update('k', (list = []) => sleep(100, [...list, n])),
    model.get('k').then(({ length }) => length),
  ])
  expect(await Promise.all(calls)).toEqual(range(15).flatMap((n) => [range(n + 1), n + 1]))
})

test('a migration that takes longer than the timeout keeps its place', async () => {
  const model = (await open(undefined, { timeout: 1000 })).model('A')
  await model.setMany(range(15).map((n) => [n, 1]))
  const calls = [model.migrate('slow', (n) => sleep(100, n * 100)), model.get(0), model.set(0, 7)]
  expect([...(await Promise.all(calls)), await model.get(0)]).toEqual([true, 100, '0', 7])
})

test('behind a callback that is stuck, a write gives BUSY and a read gives what is committed', async () => {
  const model = (await open(undefined, { timeout: 200 })).model('A')
  await model.set('k', 1)
  let isFree = false
  const updating = model.update('k', async () => {
    while (!isFree) await model.get('other').then(() => sleep(5))
    return 2
  })
  const writes = range(20).map(() => expectCode(model.set('k', 3), 'BUSY'))
  expect(await model.get('k')).toBe(1)
  await Promise.all(writes)
  isFree = true
  expect([await updating, await model.get('k')]).toEqual([2, 2])
})

test("a get handler and a loop's body may write the entry that is being read", async () => {
  const store = await open(undefined, { timeout: 1000, ...poolOf(1) })
  const model = store.model('A')
  await model.set('k', 1)
  store.use(on('get', ({ key }, next) => model.touch(key, { ttl: 1e6 }).then(next)))
  for await (const n of model.search()) await model.set('k', n + 1)
  expect([await model.get('k'), (await model.search().page({ size: 1 })).items]).toEqual([2, [2]])
})

test('a read does not wait for a transaction that was called before it', async () => {
  const store = await open()
  const read = gate()
  const running = store.transaction((tx) => tx.set('A', 'k', 1).then(() => read.passed))
  expect(await store.get('A', 'k')).toBeUndefined()
  read.pass()
  await running
})
