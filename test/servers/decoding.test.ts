import pg from 'pg'
import { expect, onTestFinished, test } from 'vitest'
import { engine, expectSound, open } from '../support/stores.js'

const ROW = {
  integer: 2n ** 60n,
  real: 0.1,
  text: 'é',
  boolean: true,
  date: new Date(5),
  bytes: new Uint8Array([0, 92, 255]),
  json: { a: [1] },
}

async function expectValuesAsWritten(store) {
  const model = store.model('A').index('integer', { unique: true })
  await model.set('k', ROW, { ttl: 1e6 })
  await model.update('l', () => ({ integer: 1 }))
  expect(await model.get('k')).toEqual(ROW)
  expect(await model.search({ integer: 1 }).keys()).toEqual(['l'])
  expect(await model.search({ integer: 2 }).all()).toEqual([])
  const table = store.table('t', { rowids: true })
  expect(await table.insert(ROW)).toEqual({ count: 1, rowids: [1] })
  expect(await table.dump()).toEqual([{ rowid: 1, ...ROW }])
  expect([await table.search().count(), await table.search().sum('real')]).toEqual([1, 0.1])
  await expectSound(store)
}

const odd = () => 'odd'

test.each(
  {
    postgres: [
      [{ types: { getTypeParser: () => odd } }, { one: 'odd' }],
      [{ binary: true }, { one: 1 }],
    ],
    mariadb: [
      [{ typeCast: odd }, { one: 'odd' }],
      [{ typeCast: false }, { one: new Uint8Array([49]) }],
      [{ nestTables: '_' }, { _one: 1 }],
      [{ rowsAsArray: true, dateStrings: true, bigNumberStrings: true, decimalNumbers: true }, { one: 1 }],
    ],
  }[engine],
)("the driver option %o reaches only the user's own SQL", async (driver, row) => {
  const store = await open(undefined, { driver })
  await expectValuesAsWritten(store)
  expect(await store.execute('select 1 as one')).toEqual([row])
  store.use({ register: (events) => events.on('query', () => {}) })
  expect(await store.transaction((tx) => tx.execute('select 1 as one'))).toEqual([row])
})

test('doubles read back to the last digit, with or without a condition', async () => {
  const store = await open()
  const numbers = [-4.107871013450623e-226, 0.1 + 0.2, 9007199254.740993, Number.MAX_VALUE]
  await store.table().insert(numbers.map((n) => ({ n })))
  for (const where of [undefined, { n: { '!=': 0 } }])
    expect((await store.table().search(where).all()).map(({ n }) => n)).toEqual(numbers)
  await store.model('A').index('n').set('k', { n: numbers[0] })
  expect(await store.search('A').sum('n')).toBe(numbers[0])
})

if (engine === 'postgres') {
  test("parsers set for the whole process reach only the user's own SQL", async () => {
    for (const oid of Object.values(pg.types.builtins)) {
      const stock = pg.types.getTypeParser(oid)
      pg.types.setTypeParser(oid, odd)
      onTestFinished(() => pg.types.setTypeParser(oid, stock))
    }
    const store = await open()
    await expectValuesAsWritten(store)
    expect(await store.execute('select true as one')).toEqual([{ one: 'odd' }])
  })
}
