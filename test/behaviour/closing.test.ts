import { writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { exportFile, importFile } from '../../src/io/index.js'
import { asyncSchema, expectCode, newFile, newTarget, on, open, range } from '../support/stores.js'

const fileWith = (text) => {
  const path = newFile('rows.csv')
  writeFileSync(path, text)
  return path
}

test.each([
  ['migrate', (store) => store.model('A').migrate('m', (value) => value), true],
  ['reindex', (store) => store.model('A').index('y').reindex(), undefined],
  [
    'store.reindex',
    (store) => ['A', 'B'].map((name) => store.model(name).index('y')) && store.reindex(),
    ['A', 'B'],
  ],
  ['backup', (store) => store.backup(newFile()), undefined],
  ['purgeExpired', (store) => store.purgeExpired(), 1],
  ['vacuum', (store) => store.vacuum(), undefined],
  ['check', (store) => store.check(), { ok: true, problems: [] }],
  ['info', (store) => store.info().then(({ models, tables }) => [models, tables]), [{ A: 2 }, { t: 1 }]],
  ['tables', (store) => store.tables(), ['t']],
  ['a search that builds an index', (store) => store.model('A').index('y').search({ y: null }).count(), 2],
  ['a search that finds nothing', (store) => store.search('A', { x: 9 }).all(), []],
  ['a cursor', (store) => store.search('A').next(), { x: 1 }],
  ['a variable', (store) => store.varsTable().all(), {}],
  ['a query on db', (store) => store.db.selectFrom('t').select('n').execute(), [{ n: 1 }]],
  ['the stash', (store) => store.stash.clear(), 0],
  ['an import', (store) => importFile(store.table('t'), fileWith('n\n2\n')).then(({ count }) => count), 1],
  ['an export', (store) => exportFile(store.model('A'), newFile('a.jsonl')), { count: 2 }],
  [
    'a set with an asynchronous schema',
    (store) => store.model('C', { schema: asyncSchema(() => sleep(20)) }).set('k', 1),
    'k',
  ],
  [
    'a set whose schema reads the store',
    (store) =>
      store
        .model('C', { schema: asyncSchema(() => sleep(20).then(() => store.get('A', 1))) })
        .setMany([['k', 1]]),
    1,
  ],
  [
    'a get whose handler reads the store',
    (store) =>
      store
        .use(
          on('get', (_, next) =>
            sleep(20)
              .then(() => store.exists('A', 2))
              .then(next),
          ),
        )
        .get('A', 1),
    { x: 1 },
  ],
])('close waits for %s', async (_, call, result) => {
  const store = await open()
  await store
    .model('A')
    .index('x')
    .setMany([1, 2].map((x) => [x, { x }]))
  await store.table('t').insert({ n: 1 })
  await store.set('B', 'k', 1, { ttl: 60_000 })
  await store.model('B').touch('k', { ttl: 1 })
  await sleep(2)
  const underWay = call(store)
  const closing = store.close()
  await expectCode(store.get('A', 1), 'CLOSED')
  expect((await Promise.all([underWay, closing]))[0]).toEqual(result)
})

test('close waits for a copy, at either end', async () => {
  const [store, target] = [await open(), await newTarget()]
  const other = await open(target)
  await store.model('A').index('x').set('k', { x: 1 })
  await Promise.all([store.copyTo(other), store.close(), other.close()])
  expect(await (await open(target)).search('A', { x: 1 }).keys()).toEqual(['k'])
})

test('close waits for a migration that takes longer than the timeout', async () => {
  const store = await open(undefined, { timeout: 300 })
  await store.model('A').setMany(range(40).map((n) => [n, n]))
  const calls = [store.model('A').migrate('slow', (n) => sleep(30, n + 1)), store.get('A', 0), store.close()]
  expect(await Promise.all(calls)).toEqual([true, 1, undefined])
})

test('close waits for what the listeners and error handlers of those calls write', async () => {
  const target = await newTarget()
  const store = await open(target)
  store.model('A').on('change', ({ key }) => store.set('Log', key, 'changed'))
  store.use(on('error', ({ error }) => store.set('Log', 'error', error.code)))
  const calls = [store.set('A', 'k', 1), store.set('A', 'k', 2, { ifAbsent: true }).catch(String)]
  await Promise.all([...calls, store.close()])
  expect(await (await open(target)).search('Log').all()).toEqual(['CONFLICT', 'changed'])
})

test('close gives up on callbacks that never return, and finishes the other calls', async () => {
  const target = await newTarget()
  const store = await open(target, { timeout: 200 })
  const never = () => new Promise(() => {})
  void store.model('A', { schema: asyncSchema(never) }).set('k', 1)
  const written = store.set('B', 'k', 1)
  void store.model('B').update('k', never)
  await Promise.all([written, store.close()])
  expect((await (await open(target)).info()).models).toEqual({ B: 1 })
})

test('listeners and error handlers may await close', async () => {
  const store = await open(undefined, { timeout: 200_000 })
  const closings = []
  const close = () => closings.push(store.close()) && closings.at(-1)
  store.use(on('error', close)).model('A').on('change', close)
  await Promise.allSettled([
    store.model('A').setMany([1, 2].entries()),
    store.get('A', ''),
    store.get('A', ''),
  ])
  expect(await Promise.all(closings)).toHaveLength(4)
})

test('close waits for an export however short the timeout', async () => {
  const store = await open(undefined, { timeout: 0 })
  await store.set('A', 'k', 1)
  expect(await Promise.all([exportFile(store.model('A'), newFile('a.csv')), store.close()])).toEqual([
    { count: 1 },
    undefined,
  ])
})
