import { describe, expect, test } from 'vitest'
import { inProcess } from '../support/processes.js'
import { expectCode, newTarget, open, range, sideTableNames } from '../support/stores.js'

describe('declarations', () => {
  test('are built by the next call, over what is already stored', async () => {
    const model = (await open()).model('A')
    await model.set('k', { x: 1, y: 2 })
    expect(await model.index('x').search({ x: 1 }).keys()).toEqual(['k'])
    await model.index('y', { isa: 'number' }).set('l', { y: 2 })
    expect(await model.search({ y: 2 }).keys()).toEqual(['k', 'l'])
    expect(await model.indexes()).toEqual([{ field: 'x' }, { field: 'y', isa: 'number' }])
  })

  test('store.reindex rebuilds only the models that differ', async () => {
    const target = await newTarget()
    const declare = (store, isa) => {
      store.model('A').index('x').index('x')
      store.model('B').index('y', { isa })
      return store
    }
    const first = declare(await open(target), 'string')
    expect([await first.reindex(), await first.reindex()]).toEqual([['A', 'B'], []])
    const tables = await sideTableNames(first)
    expect(await declare(await open(target), 'string').reindex()).toEqual([])
    expect(await sideTableNames(first)).toEqual(tables)
    expect(await declare(await open(target), 'number').reindex()).toEqual(['B'])
  })

  test('the last of two that disagree stands', async () => {
    const model = (await open()).model('A')
    model.index('x', { isa: 'string' }).index('x', { isa: 'number' }).index('x', { isa: 'string' })
    expect(await model.indexes()).toEqual([{ field: 'x', isa: 'string' }])
  })

  test('model.reindex always rebuilds, reports progress, and leaves no old table', async () => {
    const store = await open()
    const model = store.model('A').index('x')
    await model.setMany(range(3000).map((x) => [x, { x }]))
    const before = await sideTableNames(store)
    const reports = []
    await model.reindex({ onProgress: (progress) => reports.push(progress) })
    expect(reports.length).toBeGreaterThan(2)
    expect(reports.at(-1)).toEqual({ model: 'A', done: 3000, total: 3000 })
    const after = await sideTableNames(store)
    expect(after).toHaveLength(1)
    expect(after).not.toEqual(before)
    expect(await model.search({ x: { '>=': 0 } }).count()).toBe(3000)
  })

  test('declaring fewer drops none, and dropIndex drops one', async () => {
    const target = await newTarget()
    await (await open(target)).model('A').index('x').index('y').set('k', { x: 1, y: 2 })
    const store = await open(target)
    const model = store.model('A').index('x')
    expect(await model.search({ y: 2 }).count()).toBe(1)
    expect([await model.dropIndex('y'), await model.dropIndex('y')]).toEqual([true, false])
    await expectCode(model.search({ y: 2 }).all(), 'NOT_INDEXED')
    expect(await model.search({ x: 1 }).all()).toEqual([{ x: 1, y: 2 }])
    await model.dropIndex('x')
    expect(await sideTableNames(store)).toEqual([])
  })

  test('an indexed field must hold a scalar', async () => {
    const model = (await open()).model('A').index('x')
    for (const x of [[1], { a: 1 }, new Set()])
      await expectCode(model.set('k', { x }), 'INVALID_VALUE', /scalar/)
    await model.setMany([5, 'text', null, [1]].entries())
    expect(await model.search({ x: null }).count()).toBe(4)
  })
})

describe('a failed rebuild', () => {
  test('names the key, keeps the old index, and withdraws only the faulty declaration', async () => {
    const store = await open()
    const model = store.model('A').index('x')
    await model.setMany(range(50).map((n) => [n, { x: n === 33 ? 'many' : n, y: n }]))
    model.index('x', { isa: 'number' }).index('y')
    expect(await expectCode(store.reindex(), 'INVALID_VALUE', /key "33"/)).toMatchObject({
      key: '33',
      field: 'x',
    })
    await model.set('new', { x: 'many', y: 33 })
    expect(await model.search({ x: 'many', y: 33 }).keys()).toEqual(['33', 'new'])
    expect(await model.indexes()).toEqual([{ field: 'x' }, { field: 'y' }])
    expect(await sideTableNames(store)).toHaveLength(1)
  })

  test('fails the one call that set it off', async () => {
    const model = (await open()).model('A')
    await model.set('k', { at: 'soon' })
    await expectCode(model.field('at', { isa: 'DateTime' }).get('k'), 'INVALID_VALUE', /key "k"/)
    expect(await model.get('k')).toEqual({ at: 'soon' })
  })

  test('changes nothing when onProgress throws', async () => {
    const model = (await open()).model('A').index('x')
    await model.set('k', { x: 1 })
    const onProgress = () => {
      throw new Error('stop')
    }
    await expect(model.reindex({ onProgress })).rejects.toThrow('stop')
    expect(await model.search({ x: 1 }).count()).toBe(1)
  })
})

describe('other connections', () => {
  test('a process that never declared an index keeps it right', async () => {
    const target = await newTarget()
    const model = (await open(target)).model('A').index('at', { isa: 'DateTime' })
    await model.setMany(['old', 'gone'].map((key) => [key, { at: new Date(1000) }]))
    const sawDate = await inProcess(
      `const store = await connect(input.target)
       await store.set('A', 'new', { at: new Date(2000) })
       await store.set('A', 'old', { at: new Date(3000) })
       await store.delete('A', 'gone')
       const { at } = await store.get('A', 'new')
       await store.close()
       return at instanceof Date`,
      { target },
    )
    expect(sawDate).toBe(true)
    expect(
      await model
        .search({ at: { '!=': null } })
        .orderBy('at')
        .keys(),
    ).toEqual(['new', 'old'])
  })

  test('one that connected earlier follows each change, whatever its first call is', async () => {
    const target = await newTarget()
    const [reader, searcher, writer, owner] = (await Promise.all(range(4).map(() => open(target)))).map(
      (store) => store.model('A'),
    )
    await writer.set('first', {})
    await owner.index('at', { isa: 'DateTime' }).set('k', { at: new Date(1000) })
    expect(await reader.get('k')).toEqual({ at: new Date(1000) })
    expect(await searcher.search({ key: 'k' }).all()).toEqual([{ at: new Date(1000) }])
    await writer.set('l', { at: new Date(1000) })
    expect(await owner.search({ at: new Date(1000) }).keys()).toEqual(['k', 'l'])
    await owner.reindex()
    expect(await searcher.search({ at: new Date(1000) }).count()).toBe(2)
    await owner.dropIndex('at')
    await expectCode(searcher.search({ at: null }).all(), 'NOT_INDEXED')
  })

  test('searches during rebuilds always see a whole index', async () => {
    const target = await newTarget()
    const model = (await open(target)).model('A').index('x')
    await model.setMany(range(3000).map((n) => [n, { x: 1 }]))
    let isRebuilding = true
    const counts = new Set()
    const searchers = [model, (await open(target)).model('A')].map(async (searcher) => {
      for (; isRebuilding; await new Promise(setImmediate))
        counts.add(await searcher.search({ x: 1 }).count())
    })
    for (const _ of range(3)) await model.reindex()
    isRebuilding = false
    await Promise.all(searchers)
    expect([...counts]).toEqual([3000])
  })
})

describe('inside a transaction', () => {
  test('a rebuild sees its writes, and is undone with it; the declaration stays', async () => {
    const target = await newTarget()
    const store = await open(target)
    await store.set('A', 'old', { x: 1 })
    const tx = await store.begin()
    await tx.set('A', 'new', { x: 1 })
    expect(await tx.model('A').index('x').search({ x: 1 }).keys()).toEqual(['new', 'old'])
    await tx.rollback()
    expect(await (await open(target)).model('A').indexes()).toEqual([])
    expect(await sideTableNames(store)).toEqual([])
    expect(await store.search('A', { x: 1 }).keys()).toEqual(['old'])
  })

  test('an index that is built and dropped stays dropped', async () => {
    const store = await open()
    await store.transaction(async (tx) => {
      await tx.model('A').index('x').set('k', { x: 1 })
      await tx.model('A').dropIndex('x')
      await tx.set('A', 'k', { x: [1] })
      expect(await tx.reindex()).toEqual([])
    })
    expect(await store.model('A').indexes()).toEqual([])
  })
})
