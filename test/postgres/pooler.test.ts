import { afterAll, beforeAll, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { newPooler } from '../support/own-servers.js'
import { newRelay } from '../support/relay.js'
import { administer, SERVER_URLS, withParts, withQuery } from '../support/servers.js'
import { expectCode, expectSound, newTarget, open, range } from '../support/stores.js'

// With two sessions on the server, every client soon gets one that another has used.
let pooler
beforeAll(async () => {
  pooler = await newPooler(SERVER_URLS.postgres, { size: 2 })
  await pooler.start()
})
afterAll(() => pooler?.remove())

const pooled = async () => withParts(pooler.url, { pathname: new URL(await newTarget()).pathname })

test('stores that share sessions each get their own model', async () => {
  const url = await pooled()
  const stores = [await open(url), await open(url)]
  const models = stores.map((store, at) => store.model(`M${at}`).index('n'))
  const both = (call) => Promise.all(models.flatMap((model) => range(200).map((n) => call(model, n))))
  await both((model, n) => model.update(n, () => ({ n, of: model.name })))
  await both((model, n) => model.set(n, { n, of: model.name }))
  await both(async (model, n) => {
    expect([await model.get(n), await model.search({ n }).first()]).toEqual(
      range(2).map(() => ({ n, of: model.name })),
    )
  })
  await expectSound(stores[0])
})

test('no setting, lock or prepared statement outlives a transaction', async () => {
  const url = await pooled()
  const leftovers = () =>
    administer(
      url,
      `select name, setting from pg_settings where source = 'session'
        and name not in ('application_name', 'client_encoding', 'DateStyle', 'TimeZone', 'standard_conforming_strings')
      union all select name, statement from pg_prepared_statements
      union all select locktype, mode from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()
      union all select 'zone', current_setting('timezone') where current_setting('timezone') <> 'Asia/Kathmandu'`,
    )
  for (const options of [{ durability: 'relaxed' }, { readonly: true }]) {
    const store = await connect(withQuery(url, 'schema=ours'), options)
    await Promise.allSettled(range(20).map((n) => store.model('A').update(n, () => n)))
    await store.execute('select nothing').catch(String)
    const settings = 'select current_setting(?) as a, current_setting(?) as b, current_schema() as c'
    expect(await store.execute(settings, ['timezone', 'transaction_read_only'])).toEqual([
      { a: 'UTC', b: options.readonly ? 'on' : 'off', c: 'ours' },
    ])
    await store.close()
    expect((await Promise.all(range(4).map(leftovers))).flat()).toEqual([])
  }
  await administer(url, 'create table theirs (n integer)')
})

test('a statement that cannot be in a transaction runs by itself', async () => {
  const store = await open(await pooled())
  await store.table('t').insert({ n: 1 })
  await store.execute('create index concurrently by_n on t (n)')
  await store.vacuum()
  expect(await store.table('t').indexes()).toMatchObject([{ name: 'by_n' }])
})

test('a silent connection ends in CONNECTION, while a slow statement is waited for', async () => {
  const url = await pooled()
  const wide = await newPooler(SERVER_URLS.postgres)
  await wide.start()
  try {
    const relay = await newRelay(withParts(url, { port: new URL(wide.url).port }))
    const tx = await (await open(relay.url, { timeout: 100 })).begin()
    relay.silence()
    const slow = (await open(relay.url, { timeout: 100 })).execute('select pg_sleep(7)')
    await expectCode(tx.set('A', 'k', 1), 'CONNECTION', /silent/)
    await tx.rollback()
    expect(await slow).toHaveLength(1)
  } finally {
    await wide.remove()
  }
})

test("a schema's store does not reach the tables of another", async () => {
  const url = await pooled()
  await (await open(url)).table('t').insert({ n: 1 })
  const store = await open(withQuery(url, 'currentSchema=b&newStore=true'))
  await expectCode(store.execute('select * from t'), 'SQL', /does not exist/)
  await store.table('t').insert({ n: 2 })
  await expectCode(store.execute('create index concurrently by_n on t (n)'), 'UNSUPPORTED', /pooler/)
  await store.vacuum()
})
