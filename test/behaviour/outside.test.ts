import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { engine, expectCode, on, open } from '../support/stores.js'

const failing = (store, work) =>
  expect(
    store.transaction(async (tx) => {
      await tx.set('A', 'k', 1)
      await work(tx)
      throw new Error('undo')
    }),
  ).rejects.toThrow('undo')

test('what outside starts outlives a rollback, and the error without it names it', async () => {
  const store = await open()
  const later = (key) => sleep(100).then(() => store.set('Log', key, 1))
  let trapped
  let free
  await failing(store, (tx) => {
    trapped = expectCode(later('trapped'), 'CLOSED', /store\.outside/)
    free = [store.outside(() => later('timer')), tx.outside(() => store.set('Log', 'at once', 1))]
  })
  await Promise.all([trapped, ...free])
  expect([await store.models(), await store.search('Log').keys()]).toEqual([['Log'], ['at once', 'timer']])
})

test('outside gives the result as it is, anywhere, and reads what is committed', async () => {
  const store = await open(undefined, { timeout: 200_000 })
  expect(store.outside(() => 5)).toBe(5)
  await expectCode(() => store.outside(5), 'INVALID_ARGUMENT')
  await store.set('A', 'k', 1)
  const updated = await store.model('A').update('k', async () => {
    await store.set('A', 'k', 2)
    return [await store.outside(() => store.get('A', 'k')), await store.get('A', 'k')]
  })
  expect(updated).toEqual([1, 2])
})

test('a write outside that the transaction awaits commits by itself, or on SQLite is explained', async () => {
  const store = await open(undefined, { timeout: 200 })
  await failing(store, async () => {
    const write = store.outside(() => store.set('Log', 'k', 1))
    await (engine === 'sqlite' ? expectCode(write, 'BUSY', /outside\(\).*await/) : write)
  })
  expect(await store.exists('Log', 'k')).toBe(engine !== 'sqlite')
})

test("an error handler's log is kept when the transaction fails", async () => {
  const store = await open()
  const logged = []
  store.use(on('error', ({ error }) => logged.push(store.set('Log', { code: error.code }))))
  await expectCode(
    store.transaction(() => store.get('A', '')),
    'INVALID_KEY',
  )
  await Promise.all(logged)
  expect(await store.search('Log').all()).toEqual([{ code: 'INVALID_KEY' }])
})

test("an error handler's own failure is a warning, and does not call it again", async () => {
  const store = await open()
  let calls = 0
  store.use(on('error', () => ++calls < 5 && sleep(1).then(() => store.set('Log', '', 1))))
  const warned = once(process, 'warning')
  await expectCode(store.get('A', 1.5), 'INVALID_KEY')
  expect([(await warned)[0].code, calls]).toEqual(['INVALID_KEY', 1])
})

test('a listener does not join the transaction from which the commit was called', async () => {
  const store = await open()
  let logged
  store.model('B').on('change', () => {
    logged = sleep(100).then(() => store.set('Log', 'k', 1))
  })
  const tx = await store.begin()
  await tx.set('B', 'k', 1)
  if (engine === 'sqlite') await tx.commit()
  else await failing(store, () => tx.commit())
  expect(await logged).toBe('k')
})

test('a read outside does not wait for the writes that wait for its transaction, and does for its own', async () => {
  const store = await open()
  const model = store.model('A')
  const counted = () => model.update('k', () => store.outside(() => model.search().count()))
  expect(await Promise.all([counted(), counted()])).toEqual([0, 1])
  const { calls } = await store.transaction(async () => {
    const calls = store.outside(() => [store.set('Log', 'k', 1), store.get('Log', 'k')])
    return sleep(50, { calls })
  })
  expect(await Promise.all(calls)).toEqual(['k', 1])
})

test("an error handler's log waits for a transaction that works on past the timeout", async () => {
  const store = await open(undefined, { timeout: 300 })
  let logged
  store.use(
    on('error', ({ error }) => {
      logged = store.set('Log', 'k', error.code)
    }),
  )
  await store.transaction(async () => {
    await store.get('A', '').catch(String)
    for (let n = 0; n < 40; n++) await sleep(20).then(() => store.set('A', n, n))
  })
  expect(await store.get('Log', await logged)).toBe('INVALID_KEY')
})
