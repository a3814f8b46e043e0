import { afterAll, beforeAll, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { newServer } from '../support/own-servers.js'
import { newRelay } from '../support/relay.js'
import { administer, withParts, withQuery } from '../support/servers.js'
import { expectCode, expectSound, open, range } from '../support/stores.js'

let server
beforeAll(async () => {
  server = await newServer('mariadb')
  await server.start(['--lower-case-table-names=1', '--innodb-force-primary-key=1', '--skip-ssl'])
})
afterAll(() => server?.remove())

test('a server that keeps names in lower case takes any table', async () => {
  const store = await open(server.url)
  for (const name of ['École', 'Prices', 'ΟΔΟΣ']) {
    const table = store.table(name)
    await table.insert({ n: 1 })
    await table.insert({ n: 'widened' })
    await table.createIndex('n')
    expect([table.name, await store.table(name.toUpperCase()).dump()]).toEqual([
      name,
      [{ n: 1 }, { n: 'widened' }],
    ])
    await table.drop()
  }
  await store.model('École').index('x').set('k', { x: 1 })
  expect(await store.tables()).toEqual([])
  await expectSound(store)
})

test('every table has a primary key', async () => {
  const store = await open(server.url)
  await store.table('plain').insert(range(2).map((n) => ({ n })))
  await store.table('plain').insert({ n: true, more: 1 })
  const without = `select table_name from information_schema.tables t where table_schema = database() and not exists (
    select 1 from information_schema.statistics s
    where s.table_schema = t.table_schema and s.table_name = t.table_name and index_name = 'PRIMARY')`
  expect([await store.execute(without), await store.table('plain').indexes()]).toEqual([[], []])
  expect((await store.table('plain').columns()).map(({ key }) => key)).toEqual([false, false])
})

test('socket= is honoured', async () => {
  await administer(
    server.url,
    "create user local@localhost identified by 'p'",
    'grant all on store.* to local@localhost',
  )
  for (const host of ['', 'localhost:1']) {
    const store = await open(`mysql://local:p@${host}/store?socket=${server.folder}/socket`)
    expect(await store.execute('select current_user() as name')).toEqual([{ name: 'local@localhost' }])
  }
})

test('a server without TLS is refused, unless TLS is only preferred', async () => {
  for (const query of ['ssl-mode=REQUIRED', 'sslmode=require', 'ssl=true', 'sslaccept=accept_invalid_certs'])
    await expectCode(connect(withQuery(server.url, query)), 'CONNECTION', /secure connection/)
  for (const query of ['ssl-mode=PREFERRED', 'ssl-mode=DISABLED', 'useSSL=false'])
    expect((await (await open(withQuery(server.url, query))).info()).engine).toBe('mariadb')
})

test('a schema other than the database is refused', async () => {
  await expectCode(
    connect(withQuery(server.url, 'schema=other')),
    'INVALID_ARGUMENT',
    /a schema is a database/,
  )
  await open(withQuery(server.url, 'schema=store'))
})

test('max_statement_time is named', async () => {
  const store = await open()
  const slow =
    'set statement max_statement_time = 0.05 for select count(*) from seq_1_to_900000000 where seq % 7'
  await expectCode(store.execute(slow), 'BUSY', /time limit/)
})

test('under max_statement_time, the commit is a statement of its own', async () => {
  await administer(
    server.url,
    "create user hasty@'127.0.0.1' identified by 'p'",
    "grant all on store.* to hasty@'127.0.0.1'",
  )
  const url = withParts(server.url, { username: 'hasty', password: 'p' })
  const model = (await open(url)).model('Hasty').index('n')
  await model.reindex()
  await administer(server.url, "alter user hasty@'127.0.0.1' with max_statement_time 30")
  const relay = await newRelay(url)
  await (await open(relay.url)).set('Hasty', 'k', { n: 1 })
  // A compound statement can report the limit after the commit in it has taken effect.
  expect(relay.sent.filter((text) => text.includes('commit') && text.includes('atomic'))).toEqual([])
  expect(await model.get('k')).toEqual({ n: 1 })
})
