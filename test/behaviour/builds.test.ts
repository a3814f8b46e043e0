import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { describe, expect, test } from 'vitest'
import { programArguments } from '../support/processes.js'
import {
  expectCode,
  expectSound,
  gate,
  newTarget,
  on,
  open,
  projectPath,
  range,
  sideTableNames,
  stoppedClock,
  warnings,
} from '../support/stores.js'

const SIZE = 20_000
const keyOf = (n) => `k${String(n).padStart(6, '0')}`
const entry = (n) => ({ x: n % 10, email: `${n}@x`, tags: [`t${n % 5}`, 'all'], at: new Date(n) })

async function loaded(size = SIZE) {
  const target = await newTarget()
  const store = await open(target)
  const model = store.model('A').index('x')
  await model.setMany(range(size).map((n) => [keyOf(n), entry(n)]))
  return { target, store, model, other: (await open(target)).model('A') }
}

/** Starts a build, and returns once it has read its first entries. */
async function begun(build) {
  const { pass, passed } = gate()
  const state = { isOver: false, done: undefined }
  state.done = build({ onProgress: pass }).finally(() => {
    state.isOver = true
  })
  state.done.catch(pass)
  await passed
  return state
}

describe('while an index is built', () => {
  test.each([
    ['plain', (model) => model.index('email'), 'store'],
    ['unique', (model) => model.index('email', { unique: true }), 'store'],
    ['multi-entry', (model) => model.index('tags', { multi: true }), 'store'],
    ['compound', (model) => model.index(['x', 'email'], { unique: true }), 'store'],
    ['typed', (model) => model.index('at', { isa: 'DateTime' }), 'store'],
    ['rebuilt', (model) => model.index('email', { unique: true }), 'model'],
  ])('calls go on here and elsewhere, and the %s index has their writes', async (_, declare, by) => {
    const { store, model, other } = await loaded()
    declare(model)
    const build = await begun((options) => ({ store, model })[by].reindex(options))
    let rounds = 0
    for (; !build.isOver; rounds++) {
      const [early, late] = [3 * rounds, SIZE - 1 - 3 * rounds]
      const writer = rounds % 2 ? model : other
      await Promise.all([
        // The two swap their unique values, one of which the build has passed.
        writer.setMany([
          [keyOf(early), entry(late)],
          [keyOf(late), entry(early)],
        ]),
        writer.delete(keyOf(early + 1)),
        writer.set(`a${rounds}`, entry(SIZE + rounds)),
        writer.update(keyOf(late - 1), (value) => ({ ...value, tags: ['new'] })),
        writer.search({ x: 1 }).first(),
      ])
    }
    await build.done
    expect(rounds).toBeGreaterThan(1)
    expect(await other.indexes()).toHaveLength(2)
    expect(await other.search({ x: { '>=': 0 } }).count()).toBe(SIZE)
    await expectSound(store)
  })

  test('a loop of reads does not starve it', async () => {
    const { model } = await loaded()
    const build = await begun((options) => model.reindex(options))
    let reads = 0
    while (!build.isOver) reads += Number(await model.exists(keyOf(1)))
    expect(reads).toBeGreaterThan(1)
  })

  test('a call that needs it waits, in a process that declares it', async () => {
    const { store, model, other } = await loaded()
    const build = await begun((options) => model.index('email') && store.reindex(options))
    await expectCode(other.search({ email: '7@x' }).keys(), 'NOT_INDEXED')
    expect([await other.index('email').exists(keyOf(1)), build.isOver]).toEqual([true, false])
    const calls = [model, other].flatMap((one) => [
      one.search({ email: '7@x' }).keys(),
      one.indexes().then(({ length }) => length),
      one.search({ email: 'none' }).delete(),
    ])
    expect(await Promise.all(calls)).toEqual([[keyOf(7)], 2, 0, [keyOf(7)], 2, 0])
    expect(await build.done).toEqual(['A'])
  })

  test('a search of a field that is declared anew does not use its old index', async () => {
    const model = (await open()).model('A').index('lines.sku')
    warnings()
    await model.setMany(range(SIZE).map((n) => [n, { lines: [{ sku: n }] }]))
    expect(await model.index('lines.sku', { multi: true }).search({ 'lines.sku': 7 }).keys()).toEqual(['7'])
  })

  test('a transaction goes on, and builds the index itself only if it needs it', async () => {
    const { store, model } = await loaded()
    const build = await begun((options) => model.index('email') && store.reindex(options))
    await store.transaction(() => model.set('new', { email: 'new' }))
    expect(build.isOver).toBe(false)
    expect(await store.transaction(() => model.search({ email: 'new' }).keys())).toEqual(['new'])
    await build.done
    await expectSound(store)
    expect(await sideTableNames(store)).toHaveLength(2)
  })

  test.each([
    ['set', (model) => model.set('new', { email: 'new' })],
    ['update', (model) => model.update('new', () => ({ email: 'new' }))],
    ['get', (model) => model.get('new')],
    ['search', (model) => model.search({ email: 'new' }).all()],
  ])('the %s that sets it off resolves when it is ready, and holds up no other call', async (_, call) => {
    const { store, model, other } = await loaded(3 * SIZE)
    let isOver = false
    const first = call(model.index('email')).then(() => {
      isOver = true
    })
    await store.transaction(() => model.set('new', { x: 11 }))
    expect([await model.search({ x: 11 }).keys(), isOver]).toEqual([['new'], false])
    await first
    expect(await other.search({ email: '7@x' }).count()).toBe(1)
  })

  test('a write that was made before its build failed resolves, and the failure is reported', async () => {
    const { store, model } = await loaded(3 * SIZE)
    await model.set('z', { email: [] })
    const errors = []
    store.use(on('error', ({ error }) => errors.push(error)))
    expect(await model.index('email').set('new', entry(1))).toBe('new')
    expect(errors).toEqual([expect.objectContaining({ code: 'INVALID_VALUE', key: 'z' })])
    expect([await model.get('new'), await model.indexes()]).toEqual([entry(1), [{ field: 'x' }]])
  })

  test.each([
    ['reindex()', (store) => store.reindex()],
    ['the delete itself', () => {}],
  ])('a delete by search keeps its place in the order when %s builds its index', async (_, build) => {
    const { store, model } = await loaded()
    model.index('email')
    const calls = [
      build(store),
      model.search({ email: '7@x' }).delete(),
      model.get(keyOf(7)),
      model.set('later', entry(7)),
    ]
    expect((await Promise.all(calls)).slice(1)).toEqual([1, undefined, 'later'])
    expect(await model.search({ email: '7@x' }).keys()).toEqual(['later'])
  })

  test("a stream's own NOT_INDEXED is not taken for a want of it", async () => {
    const { model, other } = await loaded()
    const unindexed = (await open()).model(other.name)
    async function* pairs() {
      yield ['new', {}]
      await unindexed.search({ email: 1 }).all()
    }
    await expectCode(model.index('email').setMany(pairs()), 'NOT_INDEXED')
  })

  test.each([
    ['multi', (model) => model.index('x', { multi: true }).set('new', { x: [1] })],
    ['a path', (model) => model.index('x', { path: ['x', 'id'] }).set('new', { x: { id: 1 } })],
    ['no unique', (model) => model.index('email').index('at').set('new', entry(1))],
    ['a drop', (model) => Promise.all([model.index('at').dropIndex('email'), model.set('new', entry(1))])],
  ])('a write that the new declarations allow is made: %s', async (_, write) => {
    const { model } = await loaded()
    await model.index('email', { unique: true }).indexes()
    warnings()
    await write(model)
    expect(await model.exists('new')).toBe(true)
  })

  test('a drop does not wait for it, and an update may keep a value in its old form', async () => {
    const { store, model, other } = await loaded(2 * SIZE)
    await model.set('seconds', { at: 5 })
    const build = await begun((options) => model.index('at', { isa: 'DateTime' }).reindex(options))
    await model.update('seconds', (value) => value)
    // The drop takes effect first, and then a server waits for the build's transaction to remove the B-tree.
    const dropping = model.dropIndex('x')
    let indexes = await other.indexes()
    while (indexes[0]?.field === 'x') indexes = await other.indexes()
    expect([indexes, await dropping]).toEqual([[], true])
    await build.done
    expect(await model.indexes()).toEqual([{ field: 'at', isa: 'DateTime' }])
    expect(await model.get('seconds')).toEqual({ at: new Date(5000) })
    await expectSound(store)
  })

  test('the writes of a process that did not call reindex() wait for its unique index', async () => {
    const { model } = await loaded()
    model.index('email', { unique: true })
    const [, clash] = [model.get('any'), model.set('new', entry(SIZE - 1))]
    await expectCode(clash, 'UNIQUE', /key "new"/)
  })

  test('the process that declares it refuses a value that would not fit', async () => {
    const { store, model } = await loaded()
    const build = await begun(
      (options) => model.index('at', { isa: 'DateTime' }).index('email') && store.reindex(options),
    )
    for (const value of [{ at: 'soon' }, { email: [] }])
      await expectCode(model.set('new', value), 'INVALID_VALUE')
    expect(await build.done).toEqual(['A'])
  })

  test.each([
    ['clash', entry(0), 'UNIQUE'],
    ['misfit', { email: {} }, 'INVALID_VALUE'],
  ])("another process's %s is stored, and fails the build", async (_, value, code) => {
    const { store, model, other } = await loaded()
    const tables = await sideTableNames(store)
    const build = await begun((options) => model.index('email', { unique: true }) && store.reindex(options))
    await other.set('a', value)
    await expectCode(build.done, code, /"a"/)
    expect([await model.indexes(), await model.get('a'), await sideTableNames(store)]).toEqual([
      [{ field: 'x' }],
      value,
      tables,
    ])
  })

  test.each([
    ['clear', (other) => other.clear()],
    ['migration', (other) => other.migrate('m', (value) => ({ ...value, email: `m${value.email}` }))],
    ['first expiry', (other) => other.set(keyOf(0), entry(0), { ttl: 1e7 })],
    ['drop of another index', (other) => other.dropIndex('x')],
    ['second build', (other) => other.index('tags', { multi: true }).reindex()],
  ])('it survives a %s elsewhere', async (_, disturb) => {
    const { store, model, other } = await loaded()
    const build = await begun((options) => model.index('email', { unique: true }) && store.reindex(options))
    await Promise.all([disturb(other), build.done])
    expect(await other.indexes()).toContainEqual({ field: 'email', unique: true })
    await expectSound(store)
  })
})

test('expired entries neither clash nor misfit', async () => {
  const wait = stoppedClock()
  const { store, model } = await loaded(2000)
  await model.setMany(
    [
      ['a', entry(5)],
      ['b', { email: {} }],
      ['z', entry(6)],
    ],
    { ttl: 10 },
  )
  wait(10)
  expect(
    await model
      .index('email', { unique: true })
      .search({ email: ['5@x', '6@x'] })
      .count(),
  ).toBe(2)
  await expectSound(store)
})

test('a new index leaves the others alone, a drop reads no document, and reindex() joins their tables', async () => {
  const { store, model } = await loaded(1000)
  const [first] = await sideTableNames(store)
  const statements = []
  store.use(on('query', ({ sql }) => statements.push(sql)))
  await model.index('email').index('at').search({ x: 1 }).count()
  expect(statements.filter((sql) => sql.includes(first) && !sql.startsWith('select'))).toEqual([])
  statements.length = 0
  await model.dropIndex('email')
  expect(statements.filter((sql) => sql.includes('__Store__'))).toEqual([])
  await model.set('new', { email: [], x: 1, at: new Date(-1) })
  expect(await model.search({ x: 1 }).orderBy('at').limit(2).keys()).toEqual(['new', keyOf(1)])
  await expectSound(store)
  expect(await sideTableNames(store)).toHaveLength(2)
  await model.reindex()
  expect(await sideTableNames(store)).toHaveLength(1)
})

describe('a build that is killed', () => {
  async function killed() {
    const { target, store, model } = await loaded()
    const body = `const store = await connect(input.target)
      store.model('A').index('email', { unique: true }).index('tags', { multi: true })
      let hasSaved = false
      await store.reindex({ onProgress({ done, total }) {
        if (done > total / 2) process.kill(process.pid, 'SIGKILL')
        if (done < total / 5 || hasSaved) return
        // This outlasts the build's transaction, which then saves its cursor.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 450)
        hasSaved = true
      } })`
    const child = spawn(process.execPath, programArguments(body, { target }), { cwd: projectPath('.') })
    expect(await once(child, 'close')).toEqual([null, 'SIGKILL'])
    await model.setMany([
      [keyOf(0), entry(SIZE - 1)],
      [keyOf(SIZE - 1), entry(0)],
    ])
    await model.delete(keyOf(1))
    expect(await model.indexes()).toEqual([{ field: 'x' }])
    await expectSound(store)
    return { store, model }
  }

  test('is resumed by the next process to declare the same', async () => {
    const { store, model } = await killed()
    model.index('email', { unique: true }).index('tags', { multi: true })
    const reports = []
    await store.reindex({ onProgress: ({ done }) => reports.push(done) })
    expect([reports[0] > SIZE / 10, reports.at(-1)]).toEqual([true, SIZE - 1])
    expect(await model.search({ email: '0@x', tags: 'all' }).keys()).toEqual([keyOf(SIZE - 1)])
    await expectSound(store)
  })

  test.each([
    ['another declaration', (model) => model.index('at').indexes(), 2],
    ['reindex()', (model) => model.reindex(), 1],
    ['dropIndex()', (model) => Promise.all([model.dropIndex('email'), model.dropIndex('tags')]), 1],
  ])('gives way to %s', async (_, call, count) => {
    const { store, model } = await killed()
    await call(model)
    expect([(await model.indexes()).length, (await sideTableNames(store)).length]).toEqual([count, count])
    await expectSound(store)
  })
})
