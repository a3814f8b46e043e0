import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { collect, expectCode, gate, newTarget, open, range } from '../support/stores.js'

async function twoStores(fill = [['k', { n: 100, group: 'g', name: 'kay' }]]) {
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  for (const name of 'AB')
    await store.model(name).index('n').index('group').index('name', { unique: true }).setMany(fill)
  return [store, other]
}

/** Runs `write` on another connection, and gives it time to commit unless it is held up. */
function interloper(write) {
  let writing
  return {
    strike() {
      writing ??= write()
      return Promise.race([writing, sleep(200)])
    },
    done: () => writing,
  }
}

const inBegin = async (store, work) => {
  const tx = await store.begin()
  await work(tx)
  await tx.commit()
}

const ifFound = (isFound) => (isFound ? 100 : 110)

const READS = {
  max: (model) => model.search().max('n'),
  min: (model) => model.search({ group: 'g' }).min('n'),
  sum: (model) => model.search().sum('n'),
  avg: (model) => model.search().limit(5).avg('n'),
  distinct: async (model) => (await model.search().distinct('n'))[0],
  countBy: async (model) => [...(await model.search().countBy('n')).keys()][0],
  keys: async (model) => ifFound((await model.search({ n: 100 }).keys()).length),
  count: async (model) => ifFound(await model.search({ n: 100 }).count()),
  'count by key': async (model) => ifFound(await model.search({ key: 'k', n: 100 }).count()),
  'a unique field that fails another test': async (model) =>
    ifFound(!(await model.search({ name: 'kay', n: 110 }).first())),
  page: async (model) => (await model.search().page({ size: 1 })).items[0].n,
  iteration: async (model) => (await collect(model.search()))[0].n,
}

describe.each([
  ['transaction()', (store, work) => store.transaction(work)],
  ['begin()', inBegin],
])('in %s, no update is lost after a read by', (_, transact) => {
  test.each(Object.keys(READS))('%s', async (read) => {
    const [store, other] = await twoStores()
    const { strike, done } = interloper(() =>
      other.model('A').update('k', (old) => ({ ...old, n: old.n + 10 })),
    )
    await transact(store, async (tx) => {
      const n = await READS[read](tx.model('A'))
      await strike()
      await tx.set('A', 'k', { n: n + 1 })
    })
    await done()
    expect((await store.get('A', 'k')).n).toBe(111)
  })
})

describe('an entry that comes to match a search', () => {
  test.each([
    ['a few', 1],
    ['very many', 1500],
  ])('among %s is not overwritten unseen', async (_, size) => {
    const [store, other] = await twoStores([['k', { n: 5 }], ...range(size).map((at) => [at, { n: 100 }])])
    const { strike, done } = interloper(() => other.model('A').update('k', ({ n }) => ({ n: n + 100 })))
    await store.transaction(async (tx) => {
      const count = await tx.search('A', { n: { '>=': 100 } }).count()
      await strike()
      await tx.set('A', 'k', { n: (count === size ? 5 : 105) + 1 })
    })
    await done()
    expect(await store.get('A', 'k')).toEqual({ n: 106 })
  })

  test('runs the callback again once, however steadily they come', async () => {
    const [store, other] = await twoStores()
    const inserts = []
    await store.transaction(async (tx) => {
      const top = await tx.search('A').max('n')
      inserts.push(other.set('A', { n: top + 10 }))
      await Promise.race([inserts.at(-1), sleep(200)])
      await tx.set('A', 'top', { top })
    })
    await Promise.all(inserts)
    expect([inserts.length, await store.get('A', 'top')]).toEqual([2, { top: 110 }])
  })

  test('makes begin() end in CONFLICT', async () => {
    const [store, other] = await twoStores()
    const tx = await store.begin()
    await tx.set('B', 'count', { count: await tx.search('A', { group: 'g' }).count() })
    await other.set('A', 'new', { group: 'g' })
    await expectCode(tx.commit(), 'CONFLICT', /search of "A"/)
    expect(await store.exists('B', 'count')).toBe(false)
  })

  test("is no conflict past the limit, or as the transaction's own write", async () => {
    const [store, other] = await twoStores(range(5).map((n) => [n, { n }]))
    await inBegin(store, async (tx) => {
      const jobs = tx.search('A').orderBy('n').limit(2)
      expect(await jobs.keys()).toEqual(['0', '1'])
      await other.set('A', 'late', { n: 1.5 })
      await other.set('A', 4, { n: 3.5 })
      await tx.model('A').deleteMany([0, 1])
      await tx.model('A').setMany([4, 'new'].map((key) => [key, { n: -1 }]))
      await tx.set('B', 'log', {})
    })
    expect(await store.search('A').orderBy('n').keys()).toEqual(['4', 'new', 'late', '2', '3'])
  })

  test('is no conflict for a transaction that only changes what it found', async () => {
    const [store, other] = await twoStores()
    await inBegin(store, async (tx) => {
      await tx.search('A', { group: 'g' }).update(() => ({ group: 'done' }))
      await other.set('A', 'new', { group: 'g' })
    })
    expect(await store.search('A').all()).toEqual([{ group: 'done' }, { group: 'g' }])
  })
})

test('a unique value that was not found stays free', async () => {
  const [store, other] = await twoStores()
  const { strike, done } = interloper(() => expectCode(other.set('A', 'theirs', { name: 'new' }), 'UNIQUE'))
  await inBegin(store, async (tx) => {
    expect(await tx.search('A', { name: 'new' }).first()).toBeUndefined()
    await strike()
    await tx.set('A', 'ours', { name: 'new' })
  })
  await done()
})

test("transactions that each search one model and write the other see one another's entry", async () => {
  const stores = await twoStores([])
  for (const round of range(10)) {
    const searched = [gate(), gate()]
    await Promise.all(
      ['AB', 'BA'].map(([from, to], at) =>
        stores[at].transaction(async (tx) => {
          if ((await tx.search(from, { n: round }).count()) === 0) await tx.set(to, round, { n: round })
          searched[at].pass()
          await Promise.race([searched[1 - at].passed, sleep(200)])
        }),
      ),
    )
  }
  expect((await stores[0].search('A').count()) + (await stores[0].search('B').count())).toBe(10)
})

test('what a nested transaction read stays protected after its rollback', async () => {
  const [store, other] = await twoStores()
  const { strike, done } = interloper(() => other.model('A').update('k', ({ n }) => ({ n: n + 10 })))
  await store.transaction(async (tx) => {
    const { n } = await tx
      .model('A')
      .update('k', (old) => Promise.reject(old))
      .catch((old) => old)
    await strike()
    await tx.set('A', 'k', { n: n + 1 })
  })
  await done()
  expect(await store.get('A', 'k')).toEqual({ n: 111 })
})

test('a streaming setMany can copy a model that is being added to', async () => {
  const [store, other] = await twoStores(range(20).map((n) => [n, { n }]))
  async function* copies() {
    for await (const value of store.search('A')) {
      await other.set('A', { n: -1 })
      yield [value.n, value]
    }
  }
  expect(await store.model('Copy').setMany(copies())).toBe(20)
})

test.each([
  ['the same search', () => ({ group: 'g' })],
  ['one search of many', (n) => ({ n })],
])('an entry that comes to match is noticed after repeats of %s', async (_, where) => {
  const [store, other] = await twoStores(range(30).map((n) => [n, { n, group: 'g' }]))
  await other.set('A', 'late', {})
  const drain = (meanwhile) =>
    inBegin(store, async (tx) => {
      for (const n of range(10)) {
        const [key] = await tx.search('A', where(n)).orderBy('n').limit(1).keys()
        await tx.set('A', key, {})
      }
      await meanwhile()
      await tx.set('A', 'late', {}).catch(() => {})
    })
  await other.set('A', '+', {})
  await expectCode(
    drain(() => other.set('A', '+', { n: 3, group: 'g' })),
    'CONFLICT',
  )
  await other.delete('A', '+')
  await drain(() => other.set('A', 'late', { n: 20, group: 'g' }))
  expect(await store.search('A', { group: 'g' }).count()).toBe(20)
})
