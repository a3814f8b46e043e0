import { describe, expect, onTestFinished, test } from 'vitest'
import { firstRelease, hasFirstRelease } from '../support/first-release.js'
import { expectSound, gate, newTarget, open, range } from '../support/stores.js'

const SIZE = 10_000
const entry = (n) => ({ x: n % 10, email: `${n}@x`, tags: ['t'], at: new Date(n) })
const declared = (model) => model.index('x').index('tags', { multi: true }).index('at', { isa: 'DateTime' })

/** The first release makes the store, and stays connected. The pooler needs this release. */
async function bothReleases(declare = declared) {
  const target = await newTarget()
  const oldStore = await (await firstRelease()).connect(target, { durability: 'relaxed' })
  onTestFinished(() => oldStore.close())
  const old = declare(oldStore.model('A'))
  await old.setMany(range(SIZE).map((n) => [n, entry(n)]))
  const store = await open(target)
  return { target, old, oldStore, store, model: declare(store.model('A')) }
}

async function expectWritesRefused(old) {
  for (const write of [
    () => old.set(1, entry(-1)),
    () => old.set('new', entry(-1), { ttl: 1e6 }),
    () => old.delete(2),
    () => old.search({ key: '3' }).update(() => entry(-1)),
    () => old.clear(),
    () => old.reindex(),
    () => old.dropIndex('tags'),
    () => old.migrate('m', () => entry(-1)),
    () => old.index('more').get(1),
  ]) {
    await expect(write(), String(write)).rejects.toMatchObject({ name: 'StoreError' })
  }
}

async function expectWritesKept(old, model, store) {
  await old.set('old', entry(-7))
  await old.delete(17)
  expect(await model.search({ at: { '<': new Date(18) }, x: [7, -7] }).keys()).toEqual(['7', 'old'])
  await expectSound(store)
}

describe.runIf(hasFirstRelease && !process.env.TEST_POOLER_PORT)('a process of the first release', () => {
  test('shares a model with this one, and both keep its indexes right', async () => {
    const { target, old, oldStore, store, model } = await bothReleases()
    const reader = await open(target, { readonly: true })
    expect(await reader.search('A', { tags: 't', x: 3 }).orderBy('at DESC').first()).toEqual(entry(SIZE - 7))
    expect(await store.reindex()).toEqual([])
    await declared(store.model('A', { version: 2 })).set('new', entry(-3))
    expect(await old.search({ x: -3 }).all()).toEqual([entry(-3)])
    const pages = [model, old].map(
      (one) => (after?) => one.search().orderBy('at DESC').page({ size: 3, after }),
    )
    const [own, theirs] = [(await pages[0]()).next, (await pages[1]()).next]
    expect((await pages[1](own)).items).toEqual((await pages[0](theirs)).items)
    await expectWritesKept(old, model, store)
    await expectSound(oldStore)
  })

  test.each([
    ['indexes', declared],
    ['only a type', (model) => model.field('at', { isa: 'DateTime' })],
  ])('cannot undo the declarations of a version with %s, and still writes', async (_, declare) => {
    const { old, store } = await bothReleases(declare)
    const model = declare(store.model('A', { version: 2 }))
    const indexes = await model.indexes()
    await expect(old.index('at', { isa: 'number' }).get(1)).rejects.toMatchObject({ code: 'LIMIT' })
    await old.set('old', entry(7), { ttl: 1e7 })
    expect([await model.get('old'), await model.indexes()]).toEqual([entry(7), indexes])
    await expectSound(store)
  })

  test('can neither write a model with a folded index nor search that, and reads the rest', async () => {
    const { old, store, model } = await bothReleases((model) => declared(model).index('email'))
    await model.index('email', { ignoreCase: true }).reindex()
    await expect(old.search({ email: '5@X' }).all()).rejects.toMatchObject({ code: 'NOT_INDEXED' })
    expect(await old.search({ at: new Date(5) }).all()).toEqual([entry(5)])
    await expectWritesRefused(old)
    await expectSound(store)
  })

  test('cannot write a model with a text index, and still searches it', async () => {
    const { old, store, model } = await bothReleases()
    await model.textIndex('email').reindex()
    expect(await old.search({ at: new Date(5) }).all()).toEqual([entry(5)])
    await expectWritesRefused(old)
    await expectSound(store)
  })

  test.each([
    ['indexes', declared],
    ['none', (model) => model],
  ])('cannot write a model with %s past its change log, until that ends', async (_, declare) => {
    const { old, store } = await bothReleases(declare)
    await store.model('A').keepChanges({ for: 1e6 }).cursor()
    expect(await old.get(5)).toEqual(entry(5))
    await expect(old.set(5, entry(6))).rejects.toMatchObject({ name: 'StoreError' })
    await expect(old.delete(5)).rejects.toMatchObject({ name: 'StoreError' })
    await expect(old.clear()).rejects.toMatchObject({ name: 'StoreError' })
    await expect(old.migrate('m', () => entry(6))).rejects.toMatchObject({ name: 'StoreError' })
    await store.model('A').keepChanges({ for: 0 }).indexes()
    expect(await old.delete(5)).toBe(true)
    await expectSound(store)
  })

  test.each([
    ['added', (model) => model.index('email', { unique: true }).indexes()],
    ['dropped', (model) => model.dropIndex('x')],
  ])('reads but cannot write once an index is %s, until reindex()', async (_, change) => {
    const { old, store, model } = await bothReleases()
    await change(model)
    await expectWritesRefused(old)
    expect(await old.search({ tags: 't', at: new Date(5) }).all()).toEqual([entry(5)])
    expect(await model.search().count()).toBe(SIZE)
    await expectSound(store)
    await model.index('x').reindex()
    await expectWritesKept(old, model, store)
  })

  test.each([
    ['its first indexes', (model) => model],
    ['a rebuild', declared],
  ])('cannot write during %s, and can afterwards', async (_, declare) => {
    const { old, store, model } = await bothReleases(declare)
    const begun = gate()
    let isSlow = true
    const onProgress = () => {
      begun.pass()
      if (isSlow) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200)
    }
    const build = declared(model).reindex({ onProgress })
    await begun.passed
    await expect(old.delete(1)).rejects.toMatchObject({ name: 'StoreError' })
    isSlow = false
    expect(await old.get(1)).toEqual(entry(1))
    await build
    await expectWritesKept(old, model, store)
  })
})
