const { KeyvStore } = require('dbix-nosql/keyv')
const { SessionStore } = require('dbix-nosql/session')

jest.setTimeout(60_000)
require('../everyday-use.cjs')({ describe, test, expect }, require('dbix-nosql'), require('dbix-nosql/io'))

test('the adapters load, and share the store', async () => {
  const store = await require('dbix-nosql').connect(':memory:')
  await new KeyvStore(store).set('k', 1)
  await new SessionStore(
    require('node:fs/promises')
      .stat('.')
      .then(() => store),
  ).set('id', {})
  expect(await store.models()).toEqual(['Keyv', 'Session'])
  await store.close()
})
