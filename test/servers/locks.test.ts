import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { MOST_TRIES } from '../../src/engine/retry.js'
import { engine, expectCode, gate, newTarget, open, range } from '../support/stores.js'

test('writers to different keys do not wait for an open transaction', async () => {
  const target = await newTarget()
  const [store, other] = [await open(target, { timeout: 500 }), await open(target, { timeout: 500 })]
  const declare = (on) =>
    on.model('A').index('x').index('email', { unique: true }).index('tags', { multi: true })
  const person = (name) => ({ x: 1, email: name, tags: ['t'] })
  await declare(store).setMany(
    ['a', 'b', 'c'].map((key) => [key, person(key)]),
    { ttl: 1e6 },
  )
  const tx = await store.begin()
  await tx.set('A', 'b', person('b'))
  await tx.set('New', 'b', 1)
  await tx.get('A', 'absent')
  for (const writer of [store, other]) {
    for (const key of ['a', 'ab', 'bb', 'c']) await declare(writer).update(key, () => person(key))
    await writer.delete('A', 'c')
    await writer.set('New', 'a', 1)
  }
  await tx.commit()
  expect(await store.search('A', { x: 1 }).keys()).toEqual(['a', 'ab', 'b', 'bb'])
})

// A planner would rather read all of so small a table, and would then wait at the row that is held.
test.each([3, 4, 5])('a write of several keys waits for no other row of a model of %i', async (size) => {
  const store = await open(undefined, { timeout: 500 })
  const model = store.model('A').index('x', { unique: true }).index('tags', { multi: true }).textIndex('text')
  const pairs = range(size).map((x) => [`k${x}`, { x, tags: ['t'], text: 'cat' }])
  await model.setMany(pairs, { ttl: 1e6 })
  const holding = await store.begin()
  await holding.delete('A', 'k0')
  await model.setMany(pairs.slice(1))
  await model.deleteMany(['k1', 'k2'])
  await holding.commit()
  expect(await model.search().count()).toBe(size - 3)
})

test('a set that waited for a rebuild writes to the new index', async () => {
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  await store.model('A').index('x').set('a', { x: 1 })
  await store.set('A', 'b', { x: 1 })
  const tx = await other.begin()
  await tx.model('A').index('y').reindex()
  const waiting = store.set('A', 'c', { x: 1, y: 2 })
  expect(await Promise.race([waiting, sleep(300, 'waits')])).toBe('waits')
  await tx.commit()
  await waiting
  expect(await other.search('A', { y: 2 }).keys()).toEqual(['c'])
})

describe('collisions', () => {
  /** Two transactions that each hold one key, and then want the other's. */
  function crossing(run) {
    const gates = [gate(), gate()]
    return Promise.allSettled(
      [
        ['a', 'b'],
        ['b', 'a'],
      ].map(([first, second], at) =>
        run(async (tx) => {
          const add = (key) => tx.model('A').update(key, (n) => n + 1)
          await add(first)
          gates[at].pass()
          await gates[1 - at].passed
          await add(second).catch(() => {})
        }),
      ),
    )
  }
  const counters = async () => {
    const store = await open()
    await store.model('A').setMany([
      ['a', 0],
      ['b', 0],
    ])
    return store
  }

  test('a deadlock runs the callback again, even if it caught the error', async () => {
    const store = await counters()
    const outcomes = await crossing((callback) => store.transaction(callback))
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled'])
    expect(await store.search('A').all()).toEqual([2, 2])
  })

  test('the loser of a deadlock from begin() cannot commit half its work', async () => {
    const store = await counters()
    const outcomes = await crossing(async (callback) => {
      const tx = await store.begin()
      await callback(tx)
      await tx.commit()
    })
    expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(['CONFLICT', undefined])
    expect(await store.search('A').all()).toEqual([1, 1])
  })

  test('the tries are bounded', async () => {
    const store = await open()
    const collide =
      engine === 'postgres'
        ? sql`do 'begin raise serialization_failure; end'`
        : sql`signal sqlstate '40001' set mysql_errno = 1213`
    let runs = 0
    const running = store.transaction(async (tx) => {
      await tx.set('A', runs++, 1)
      await collide.execute(tx.db)
    })
    await expectCode(running, 'CONFLICT', /collided/)
    expect([runs, await store.models()]).toEqual([MOST_TRIES, []])
  })
})

test('a top 20 and an equality read B-trees, with no statistics to go by', async () => {
  const model = (await open()).model('A').index('name').index('size', { isa: 'number' })
  await model.setMany(range(20_000).map((size) => [size, { size, name: `n${size}` }]))
  for (const [search, tree] of [
    [model.search({ name: 'n7' }), /_d?v0/],
    [model.search().orderBy('size').limit(20), /_v1/],
    [
      model
        .search({ size: { '<': 9000 } })
        .orderBy('size DESC')
        .limit(20),
      /_d?v1/,
    ],
  ]) {
    const plan = await search.explain()
    expect(plan).toMatch(tree)
    expect(plan).not.toMatch(/Seq Scan on "__(Store|NoSQL_Index)|type=ALL/)
  }
})
