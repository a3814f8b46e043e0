import { describe, expect, test } from 'vitest'
import { expectCode, expectSound, newTarget, open, range, warnings } from '../support/stores.js'

/** Gives a function that connects afresh, as a process of one deploy or another would. */
async function deployments() {
  const target = await newTarget()
  return async (version?, options?) => {
    const store = await open(target, options)
    return Object.assign(store.model('User', { version }), { store })
  }
}

describe('version', () => {
  test.each([1, undefined])(
    'keeps a process of version %s from changing any declaration',
    async (version) => {
      const start = await deployments()
      const fresh = (await start(2)).index('email', { unique: true }).index('at', { isa: 'DateTime' })
      await fresh.set('ann', { email: 'a@x', at: new Date(5000) })
      const heard = warnings()
      const old = (await start(version)).index('email').index('at', { isa: 'number' }).index('gone')
      expect(await old.get('ann')).toEqual({ email: 'a@x', at: new Date(5000) })
      await expectCode(old.set('bob', { email: 'a@x' }), 'UNIQUE')
      await old.set('bob', { email: 'b@x', at: new Date(6000) })
      await old.reindex()
      expect([await old.store.reindex(), await heard()]).toEqual([[], []])
      expect([await old.dropIndex('email'), await heard()]).toEqual([
        false,
        [expect.stringMatching(/version 2/)],
      ])
      expect(await fresh.indexes()).toEqual([
        { field: 'email', unique: true },
        { field: 'at', isa: 'DateTime' },
      ])
      expect(await fresh.search({ at: new Date(6000) }).keys()).toEqual(['bob'])
      await expectSound(fresh.store)
    },
  )

  test('that is higher changes what it likes, without a warning, and is kept though nothing else differs', async () => {
    const start = await deployments()
    const heard = warnings()
    await (await start(1)).index('email', { unique: true }).set('ann', { email: 'a@x' })
    await (await start(2)).index('email').set('bob', { email: 'a@x' })
    await (await start(3)).get('ann')
    expect(await (await start(2)).index('name').indexes()).toEqual([{ field: 'email' }])
    expect(await heard()).toEqual([])
  })

  test('binds a read-only store, and goes with a copy', async () => {
    const start = await deployments()
    const fresh = (await start(2)).field('at', { isa: 'DateTime' })
    await fresh.set('ann', { at: new Date(5000) })
    const reader = (await start(1, { readonly: true })).field('at', { isa: 'number' })
    expect(await reader.get('ann')).toEqual({ at: new Date(5000) })
    const copy = await open()
    await fresh.store.copyTo(copy)
    expect(await copy.model('User').field('at', { isa: null }).get('ann')).toEqual({ at: new Date(5000) })
  })

  test('must be a whole number', async () => {
    const store = await open()
    for (const version of [-1, 1.5, '2', null])
      await expectCode(() => store.model('A', { version }), 'INVALID_ARGUMENT', /version/)
  })
})

test.each([
  [{ unique: true }, {}, /removes unique from "x".*version/],
  [{ multi: true }, {}, /removes multi from "x".*version/],
  [{ isa: 'DateTime' }, { isa: 'number' }, /type of "x" from DateTime to number.*version/],
  [{ isa: 'number' }, { isa: null }, /type of "x" from number to none.*version/],
  [{}, { unique: true, isa: 'number' }, undefined],
])('without versions, %j gives way to %j', async (before, after, warning) => {
  const start = await deployments()
  await (await start()).index('x', before).set('k', {})
  const heard = warnings()
  const { isa, unique } = after
  expect(await (await start()).index('x', after).indexes()).toEqual([
    { field: 'x', isa: isa ?? undefined, unique },
  ])
  expect(await heard()).toEqual(warning ? [expect.stringMatching(warning)] : [])
})

describe.each([3, 700])('over %i entries', (size) => {
  test('store.reindex() rejects when the build fails in another call', async () => {
    const store = await open()
    const model = store.model('A')
    await model.setMany(range(size).map((n) => [n, { x: n % (size - 1) }]))
    model.index('x', { unique: true })
    const calls = [model.get(0), store.reindex(), store.reindex()]
    await Promise.all(calls.map((call) => expectCode(call, 'UNIQUE')))
    expect(await store.reindex()).toEqual([])
  })

  test.each(['another process', 'a transaction', 'this process'])(
    'milliseconds are migrated to the right dates when %s declares DateTime first',
    async (first) => {
      const start = await deployments()
      const times = range(size).map((n) => (n === 0 ? 86_400_000 : 1_704_067_200_000 + n))
      await (await start()).index('at', { isa: 'number' }).setMany(times.map((at, n) => [n, { at }]))
      const heard = warnings()
      const migrator = (await start()).index('at', { isa: 'DateTime' })
      const other = first === 'this process' ? migrator : (await start()).index('at', { isa: 'DateTime' })
      const write = () => other.set(size, { at: new Date(7) })
      await (first === 'a transaction' ? other.store.transaction(write) : write())
      expect(await other.get(1)).toEqual({ at: times[1] })
      expect(await heard()).toContainEqual(expect.stringMatching(/"at".*milliseconds.*migrate/))

      await migrator.migrate('dates', ({ at }) => ({ at: new Date(at) }))
      expect(await other.getMany(range(size + 1))).toEqual([...times, 7].map((at) => ({ at: new Date(at) })))
      expect(await other.indexes()).toEqual([{ field: 'at', isa: 'DateTime' }])
      await expectSound(other.store)
    },
  )
})

test('milliseconds of the early 1970s under the type number wait for a migration too', async () => {
  const start = await deployments()
  await (await start()).field('at', { isa: 'number' }).set('k', { at: Date.UTC(1971, 0) })
  warnings()
  for (const _ of range(2)) await (await start()).field('at', { isa: 'DateTime' }).get('k')
  const model = (await start()).field('at', { isa: 'DateTime' })
  await model.migrate('dates', ({ at }) => ({ at: new Date(at) }))
  expect(await model.get('k')).toEqual({ at: new Date('1971-01-01') })
})

test.each([
  [null, ['1066-10-14', '2999-12-31', '9999-12-31T23:59:59Z']],
  ['number', ['1900-01-01', '2200-01-01', '9999-12-31T23:59:59Z']],
])('seconds under the type %s become dates by a declaration alone', async (isa, days) => {
  const model = (await open()).model('A').field('at', { isa })
  await model.setMany(days.map((day) => [day, { at: Date.parse(day) / 1000 }]))
  warnings()
  expect(await model.field('at', { isa: 'DateTime' }).getMany(days)).toEqual(
    days.map((day) => ({ at: new Date(day) })),
  )
})

test('a type inside an array stays when its index is declared again without multi', async () => {
  const model = (await open()).model('A').index('lines.at', { multi: true, isa: 'DateTime' })
  const order = { lines: [{ at: new Date(5000) }] }
  await model.set('k', order)
  warnings()
  expect(await model.index('lines.at').get('k')).toEqual(order)
  expect(await model.index('lines.at', { isa: 'DateTime' }).get('k')).toEqual(order)
})

test.each(['build', 'write'])(
  'a path through an array, without multi, warns once at the %s',
  async (when) => {
    const model = (await open()).model(`Order of the ${when}`)
    const heard = warnings()
    const order = { lines: [{ sku: 'a' }], tags: ['x'] }
    if (when === 'build') await model.set('k', order)
    await model.index('lines.sku').index('lines.0.sku').index('tags.name').reindex()
    if (when === 'write') await model.setMany(['k', 'l'].map((key) => [key, order]))
    expect(await heard()).toEqual([expect.stringMatching(/index\("lines.sku", \{ multi: true \}\)/)])
  },
)

describe('a catalog row', () => {
  async function withRow(change) {
    const target = await newTarget()
    const store = await open(target)
    const early = store.model('A').index('x')
    await early.set('k', { x: 1 })
    await early.migrate('add one', ({ x }) => ({ x: x + 1 }))
    await store.set('B', 'k', 1)
    const { definition } = await store.db
      .selectFrom('__NoSQL_Catalog__')
      .select('definition')
      .executeTakeFirst()
    const setRow = (definition, revision) =>
      store.db.updateTable('__NoSQL_Catalog__').set({ definition, revision }).execute()
    await setRow(change(JSON.parse(definition)), 1)
    return { target, early, setRow }
  }

  test('that is damaged comes with advice that runs no migration twice', async () => {
    const { target, early, setRow } = await withRow(() => '{')
    const { message } = await expectCode(early.get('k'), 'CORRUPT', /Do not delete/)
    await setRow(/\{.*\}/.exec(message)[0].replace('"migrations":[]', '"migrations":["add one"]'), 2)
    const model = (await open(target)).model('A').index('x')
    expect([await model.migrate('add one', () => 0), await model.search({ x: 2 }).keys()]).toEqual([
      false,
      ['k'],
    ])
  })

  test('that requires an unknown feature refuses that model, and no other', async () => {
    const { target, early } = await withRow((row) =>
      JSON.stringify({ ...row, requires: [...row.requires, 'holograms'] }),
    )
    const store = await open(target)
    for (const call of [
      () => early.get('k'),
      () => early.set('k', {}),
      () => early.reindex(),
      () => store.get('A', 'k'),
    ])
      await expectCode(call, 'UNSUPPORTED', /"holograms".*Upgrade/)
    expect([await store.get('B', 'k'), await store.models(), await store.purgeExpired()]).toEqual([
      1,
      ['A', 'B'],
      0,
    ])
    expect((await store.check()).problems).toEqual([expect.objectContaining({ model: 'A' })])
  })
})
