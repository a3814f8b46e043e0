import { inspect } from 'node:util'
import { sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { freePort } from '../support/own-servers.js'
import { inProcess } from '../support/processes.js'
import { newRelay } from '../support/relay.js'
import { withParts } from '../support/servers.js'
import { engine, expectCode, newTarget, open, range } from '../support/stores.js'

async function relayed(options?) {
  const target = await newTarget()
  const relay = await newRelay(target)
  const store = await open(relay.url, options)
  await store.model('A').index('x').set('k', { x: 1 })
  return { relay, store, target }
}

describe('a dropped connection', () => {
  test('goes unnoticed if it was idle', async () => {
    const { relay, store } = await relayed()
    await Promise.all(range(10).map((n) => store.set('A', n, {})))
    relay.cut()
    expect(await store.get('A', 'k')).toEqual({ x: 1 })
    relay.cut()
    expect(await store.set('A', 'l', {})).toBe('l')
  })

  test('fails its transaction, which is not run again, and the next call works', async () => {
    const { relay, store } = await relayed()
    let runs = 0
    const running = store.transaction(async (tx) => {
      runs++
      await tx.set('A', 'before', {})
      relay.cut()
      await expectCode(tx.set('A', 'after', {}), 'CONNECTION')
    })
    await expectCode(running, 'CONNECTION')
    expect([runs, await store.search('A').keys()]).toEqual([1, ['k']])
  })

  test('during a commit is reported as unknown, and the write is not repeated', async () => {
    const { relay, store } = await relayed()
    relay.cutAfter = /commit\0?$/
    await expectCode(
      store.model('A').update('k', ({ x }) => ({ x: x + 1 })),
      'CONNECTION',
      /outcome is unknown/,
    )
    await expectCode(store.model('A').reindex(), 'CONNECTION', /outcome is unknown/)
    relay.cutAfter = undefined
    expect(await store.search('A', { x: 2 }).all()).toEqual([{ x: 2 }])
  })

  test('that says nothing ends in CONNECTION, while a slow statement is waited for', async () => {
    const { relay, store, target } = await relayed({ timeout: 100 })
    const slow = (engine === 'postgres' ? sql`select pg_sleep(7)` : sql`select sleep(7)`).execute(
      (await open(target, { timeout: 100 })).db,
    )
    const tx = await store.begin()
    relay.silence()
    await expectCode(tx.set('A', 'l', {}), 'CONNECTION', /silent/)
    await tx.rollback()
    expect(await store.search('A').keys()).toEqual(['k'])
    expect((await slow).rows).toHaveLength(1)
  })
})

describe('connect', () => {
  test('names what is wrong, and hides the password', async () => {
    const target = await newTarget()
    const nowhere = withParts(target, { password: 'hunter2', hostname: '127.0.0.1', port: await freePort() })
    for (const [url, code, message] of [
      [
        withParts(target, { pathname: 'no_such_database' }),
        'CONNECTION',
        /no_such_database.*Create the database/,
      ],
      [nowhere, 'CONNECTION', /ECONNREFUSED/],
      [nowhere.replace('hunter2', '12/hunter2'), 'INVALID_ARGUMENT', /percent-encoded/],
      [nowhere.replace('hunter2', 'x#hunter2'), 'INVALID_ARGUMENT', /percent-encoded/],
      [nowhere.replace('hunter2', '%hunter2'), 'INVALID_ARGUMENT', /percent-encoded/],
    ]) {
      expect(inspect(await expectCode(connect(url), code, message), { depth: 9 })).not.toContain('hunter2')
    }
  })

  test("takes the driver's options, and a full pool ends in BUSY", async () => {
    const driver = engine === 'postgres' ? { max: 2 } : { connectionLimit: 2 }
    const store = await open(undefined, { driver, timeout: 500 })
    await Promise.all(range(200).map((n) => store.model('A').index('x').set(n, { x: n })))
    const held = [await store.begin(), await store.begin()]
    await expectCode(store.get('A', 1), 'BUSY', /All 2 connections/)
    await Promise.all(held.map((tx) => tx.commit()))
    expect(await store.get('A', 1)).toEqual({ x: 1 })
  })

  if (engine === 'mariadb') {
    test("a pool that would reset its connections keeps the store's settings", async () => {
      const store = await open(undefined, { driver: { connectionLimit: 1, resetOnRelease: true } })
      // This waits for the one connection to go back to the pool.
      await store.dbh.query('select 1')
      expect(await store.execute('select @@time_zone as zone')).toEqual([{ zone: '+00:00' }])
    })
  }

  test('a program that never closes the store ends', async () => {
    const body =
      "const store = await connect(input.target); await store.set('A', 'k', 1); return store.get('A', 'k')"
    expect(await inProcess(body, { target: await newTarget() })).toBe(1)
  })
})

test('setMany sends batches', async () => {
  const { relay, store } = await relayed()
  relay.sent = []
  await store.model('A').setMany(range(2048).map((x) => [x, { x }]))
  expect(relay.sent.length).toBeLessThan(60)
})

test('more shapes of search than a connection keeps prepared still work', async () => {
  const model = (await open()).model('A').index('x')
  await model.set('k', { x: 1 })
  for (const limit of range(600))
    expect(
      await model
        .search({ x: 1 })
        .limit(1 + (limit >> 1))
        .keys(),
    ).toEqual(['k'])
})
