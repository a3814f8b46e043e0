import { existsSync, mkdirSync, rmdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { KeyvStore } from '../../src/adapters/keyv.js'
import { SessionStore } from '../../src/adapters/session.js'
import { statementsOf } from '../support/feeds.js'
import { collect, expectCode, newFile, newTarget, open, range, stoppedClock } from '../support/stores.js'

const inAMinute = () => ({ expires: new Date(Date.now() + 60_000) })

test("a pair's own ttl wins over that of setMany, in an array and in a stream", async () => {
  const advance = stoppedClock()
  const model = (await open()).model('A')
  const pairs = [
    ['call', 1],
    ['own', 1, { ttl: 30 }],
    ['none', 1, { ttl: null }],
    ['unsaid', 1, {}],
  ]
  for (const given of [pairs, pairs.values()]) {
    await model.setMany(given, { ttl: 10 })
    advance(20)
    expect(await model.search().keys()).toEqual(['none', 'own'])
    advance(20)
    expect(await model.search().keys()).toEqual(['none'])
  }
  for (const options of [{ ttl: 0 }, { ifAbsent: true }, 30])
    await expectCode(
      model.setMany([
        ['a', 1],
        ['b', 1, options],
      ]),
      'INVALID_ARGUMENT',
    )
  expect(await model.exists('a')).toBe(false)
})

describe.each([
  ['KeyvStore', KeyvStore, 'disconnect'],
  ['SessionStore', SessionStore, 'close'],
])('%s', (_, Adapter, close) => {
  test('connects on first use, and again after a failure', async () => {
    const path = newFile()
    const adapter = new Adapter(path)
    expect(existsSync(path)).toBe(false)
    mkdirSync(path)
    await expectCode(adapter.set('k', {}), 'CONNECTION')
    rmdirSync(path)
    await adapter.set('k', { n: 1 })
    expect(await adapter.get('k')).toEqual({ n: 1 })
    await adapter[close]()
  })

  test('finishes its calls in order, and closes only a store that it opened', async () => {
    const target = await newTarget()
    const own = new Adapter(target, { model: 'M' })
    await Promise.all([own.set('k', { n: 1 }), own.set('k', { n: 2 }), own[close]()])
    await expectCode(own.get('k'), 'CLOSED')
    const store = await open(target)
    const lent = new Adapter(Promise.resolve(store), { model: 'M' })
    await lent[close]()
    expect([await lent.get('k'), await store.models()]).toEqual([{ n: 2 }, ['M']])
  })

  test('checks its arguments', async () => {
    for (const values of [[], [{ url: 'x' }], [':memory:', { table: 'x' }], [':memory:', { model: 1 }]])
      await expectCode(() => new Adapter(...values), 'INVALID_ARGUMENT')
  })
})

test('KeyvStore takes any ttl, and clears and lists one namespace', async () => {
  const adapter = new KeyvStore(await open())
  await adapter.set('a:past', 1)
  await adapter.setMany(
    [-1, 0, Infinity, 60_000.5].map((ttl) => ({ key: ttl < 0 ? 'a:past' : `a:${ttl}`, value: ttl, ttl })),
  )
  await adapter.set('ab:k', 1)
  adapter.namespace = 'a'
  expect((await collect(adapter.iterator())).map(([, value]) => value)).toEqual([0, 60_000.5, Infinity])
  await adapter.clear()
  expect(await collect(adapter.iterator(''))).toEqual([['ab:k', 1]])
})

test("a session's touch saves its cookie, and undoes neither a change nor its end", async () => {
  const store = await open()
  const sessions = new SessionStore(store)
  await sessions.set('id', { cookie: {}, user: 'new' })
  const cookie = inAMinute()
  await sessions.touch('id', { cookie, user: 'old' })
  expect(await sessions.all()).toEqual([
    { id: 'id', cookie: { expires: cookie.expires.toISOString() }, user: 'new' },
  ])
  expect(Math.abs((await store.model('Session').getEntry('id')).expiresAt - cookie.expires)).toBeLessThan(
    1000,
  )

  await Promise.all([sessions.touch('id', { cookie }), sessions.set('id', { cookie, user: 'newer' })])
  expect((await sessions.get('id')).user).toBe('newer')
  await Promise.all([sessions.touch('id', { cookie }), sessions.destroy('id')])
  await sessions.touch('id', { cookie })
  expect(await sessions.get('id')).toBeNull()
})

test('a session is kept as it is at the call, and its failures reach the callback', async () => {
  const sessions = new SessionStore(await open())
  const session = { cookie: inAMinute(), n: 1 }
  const saving = sessions.set('id', session)
  session.n = 2
  expect([(await sessions.get('id')).n, await saving]).toEqual([1, undefined])
  await sessions.set('id', { cookie: { expires: new Date(1) } })
  expect(await new Promise((resolve) => sessions.length((...values) => resolve(values)))).toEqual([null, 0])
  session.self = session
  expect(await new Promise((resolve) => sessions.set('id', session, resolve))).toBeInstanceOf(TypeError)
})

test('of overlapping touches the longest holds, and close() waits for them', async () => {
  const target = await newTarget()
  const sessions = new SessionStore(target)
  await sessions.set('id', { cookie: inAMinute() })
  const cookies = [2, 9, 3].map((hours) => ({
    expires: new Date(Date.now() + hours * 3_600_000).toISOString(),
  }))
  await Promise.all([...cookies.map((cookie) => sessions.touch('id', { cookie })), sessions.close()])
  expect(await (await open(target)).get('Session', 'id')).toEqual({ cookie: cookies[1] })
})

test('an iteration over a range of keys reads each batch by its keys alone', async () => {
  const store = await open()
  await store.model('A').setMany(range(500).map((n) => [`a:${n}`, n]))
  const statements = statementsOf(store)
  expect(await collect(store.search('A', { key: { startsWith: 'a:' } }))).toHaveLength(500)
  // PostgreSQL, with no statistics yet, would read the whole range again for each.
  expect(statements.filter((sql) => sql.includes('>='))).toHaveLength(1)
})
