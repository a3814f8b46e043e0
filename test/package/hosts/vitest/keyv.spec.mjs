import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import { createCache } from 'cache-manager'
import { connect } from 'dbix-nosql'
import { KeyvStore } from 'dbix-nosql/keyv'
import Keyv5 from 'keyv'
import Keyv6 from 'keyv6'
import * as vitest from 'vitest'

const { afterAll, describe, expect, test } = vitest

describe.each(JSON.parse(process.env.TARGETS))('on %s', async (_, target) => {
  const store = await connect(target)
  afterAll(() => store.close())

  describe.each([
    [5, Keyv5],
    [6, Keyv6],
  ])('Keyv %i', (version, Keyv) => {
    const adapter = () => new KeyvStore(store, { model: `Keyv ${version}` })
    describe('its own suite', () => {
      // The suite is written for Keyv 5. In 6 this call gives an array, whatever the adapter.
      const it = (name, body) =>
        test.skipIf(version === 6 && name.startsWith('.deleteMany([keys]) with non'))(name, body)
      keyvTestSuite({ ...vitest, it }, Keyv, adapter)
      keyvIteratorTests(vitest, Keyv, adapter)
    })

    test('gives each of many entries its time, in the store itself', async () => {
      const keyv = new Keyv(new KeyvStore(store, { model: `Many ${version}` }))
      const entries = [
        { key: 'a', value: 1, ttl: 60_000 },
        { key: 'b', value: 2 },
      ]
      expect(await keyv.setMany(entries)).toEqual([true, true])
      expect([await keyv.getMany(['a', 'b', 'c']), await keyv.hasMany(['b', 'c'])]).toEqual([
        [1, 2, undefined],
        [true, false],
      ])
      const model = store.model(`Many ${version}`)
      const stored = await Promise.all((await model.search().keys()).map((key) => model.getEntry(key)))
      expect(stored.map(({ expiresAt }) => expiresAt !== undefined)).toEqual([true, false])
      expect(await keyv.deleteMany(['a', 'c'])).toEqual(version === 5 ? false : [true, false])
    })

    test('takes any text as a key', async () => {
      const keyv = new Keyv(new KeyvStore(store, { model: `Odd ${version}` }), { namespace: 'odd' })
      const keys = ['x'.repeat(5000), `${'x'.repeat(5000)}y`, 'a\0', '\ud800', '\ud801']
      for (const [at, key] of keys.entries()) await keyv.set(key, at)
      const found = []
      for await (const [key, at] of keyv.iterator()) found[at] = key
      expect([found, await keyv.getMany(keys)]).toEqual([keys, [0, 1, 2, 3, 4]])
      await keyv.clear()
      expect(await store.search(`Odd ${version}`).count()).toBe(0)
    })
  })

  test('cache-manager wraps, sets, expires and disconnects', async () => {
    const cache = createCache({ stores: [new Keyv5(new KeyvStore(target, { model: 'Cache' }))] })
    let calls = 0
    const counted = () => cache.wrap('k', async () => ++calls, 60_000)
    expect([await counted(), await counted()]).toEqual([1, 1])
    await cache.mset([
      { key: 'short', value: 1, ttl: 1 },
      { key: 'long', value: 2, ttl: 60_000 },
    ])
    await expect.poll(() => cache.mget(['short', 'long'])).toEqual([undefined, 2])
    await cache.del('k')
    expect(await counted()).toBe(2)
    await cache.clear()
    expect(await store.search('Cache').count()).toBe(0)
    await cache.disconnect()
  })
})
