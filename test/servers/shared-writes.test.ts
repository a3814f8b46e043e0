import { expect, test } from 'vitest'
import { newRelay } from '../support/relay.js'
import { expectCode, expectSound, newTarget, open, range, stoppedClock } from '../support/stores.js'

async function relayed() {
  const target = await newTarget()
  const relay = await newRelay(target)
  const store = await open(relay.url)
  const model = store.model('A').index('n', { isa: 'number' })
  for (const _ of range(4)) await model.set('k', { n: 0 })
  relay.sent = []
  return {
    target,
    relay,
    store,
    model,
    commits: () => relay.sent.filter((text) => text.includes('commit')).length,
  }
}

const outcomesOf = async (calls) =>
  (await Promise.allSettled(calls)).map(({ value, reason }) => reason?.code ?? value)

test('one set takes two round trips', async () => {
  const { relay, model } = await relayed()
  await model.set('k', { n: 1 })
  expect(relay.sent.length).toBe(2)
})

test('writes that arrive together share a commit, and resolve after it', async () => {
  const { target, store, model, commits } = await relayed()
  const [other, heard] = [await open(target), []]
  model.on('change', ({ key }) => heard.push(key))
  const seen = await Promise.all(range(100).map((n) => model.set(n, { n }).then(() => other.get('A', n))))
  expect([seen, heard, commits()]).toEqual([range(100).map((n) => ({ n })), range(100).map(String), 1])
  const deletes = [model.deleteMany([0, 0, 1, 'absent']), ...range(100).map((n) => model.delete(n + 50))]
  expect([await Promise.all(deletes), commits()]).toEqual([[2, ...range(100).map((n) => n < 50)], 2])
  await expectSound(store)
})

test('one failure fails only itself, and unique values go by the order of the calls', async () => {
  const store = await open()
  const model = store.model('A').index('n', { unique: true, isa: 'number' })
  await model.setMany(['a', 'b', 'c'].map((key, n) => [key, { n }]))
  const calls = [
    ['a', 1, 'UNIQUE'],
    ['b', 0, 'UNIQUE'],
    ['first', 7, 'first'],
    ['second', 7, 'UNIQUE'],
    ['bad', 'text', 'INVALID_VALUE'],
    ['c', 8, 'c'],
    ['heir', 2, 'heir'],
    ...range(20).map((n) => [`k${n}`, n + 100, `k${n}`]),
  ]
  expect(await outcomesOf(calls.map(([key, n]) => model.set(key, { n })))).toEqual(
    calls.map(([, , outcome]) => outcome),
  )
  expect(await outcomesOf([model.set('a', { n: 1 }), model.set('b', { n: 0 })])).toEqual(['UNIQUE', 'UNIQUE'])
  expect(
    await model
      .search({ n: { '<': 100 } })
      .orderBy('n')
      .keys(),
  ).toEqual(['a', 'b', 'heir', 'first', 'c'])
  await expectSound(store)
})

test('a write that must wait for a lock does not hold up those that came with it', async () => {
  const { target, model } = await relayed()
  const tx = await (await open(target)).begin()
  await tx.set('A', 5, { n: -1 })
  const calls = range(20).map((n) => model.set(n, { n }))
  await Promise.all(calls.filter((_, n) => n !== 5))
  await tx.commit()
  expect([await calls[5], await model.get(5)]).toEqual(['5', { n: 5 }])
})

test('a connection lost in their commit leaves each outcome unknown, and repeats none', async () => {
  const { relay, model, commits } = await relayed()
  relay.cutAfter = /commit/
  await Promise.all(range(20).map((n) => expectCode(model.set(n, { n }), 'CONNECTION', /outcome is unknown/)))
  expect(commits()).toBe(1)
})

test('sets and deletes keep their order, also beside a write that must wait', async () => {
  const store = await open()
  const [model, heard] = [store.model('A').index('n', { unique: true }), []]
  await model.setMany(range(12).map((n) => [n, { n }]))
  const tx = await store.begin()
  await tx.get('A', 'held')
  model.on('change', ({ key }) => heard.push(key))
  const held = model.set('held', {})
  await Promise.all([model.delete(11), model.delete(0), ...range(10).map((n) => model.set(n + 1, { n }))])
  await tx.commit()
  await held
  expect(heard).toEqual([11, 0, ...range(11).slice(1), 'held'].map(String))
})

test('writes that share a commit sweep past an expired entry that another transaction holds', async () => {
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  const wait = stoppedClock()
  await store.set('A', 'expired', 0, { ttl: 10 })
  const tx = await other.begin()
  await tx.get('A', 'expired')
  wait(10)
  expect(await outcomesOf(['a', 'b', 'c'].map((key) => store.set('A', key, 1)))).toEqual(['a', 'b', 'c'])
  await tx.rollback()
  expect(await store.search('A').keys()).toEqual(['a', 'b', 'c'])
})
