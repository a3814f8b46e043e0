import { writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { newServer } from '../support/own-servers.js'
import { inProcess } from '../support/processes.js'
import { newRelay } from '../support/relay.js'
import { administer, createDatabase, newName, withParts, withQuery } from '../support/servers.js'
import { expectCode, newTarget, open, range } from '../support/stores.js'

let server
beforeAll(async () => {
  server = await newServer('postgres')
  await server.start(['-c', 'wal_level=logical'])
})
afterAll(() => server?.remove())

const newDatabase = async () => (await createDatabase(server.url)).url

describe('the URL and driver', () => {
  test('driver.password is used, as text or as a function', async () => {
    const { password } = new URL(server.url)
    for (const [inUrl, given] of [
      ['', password],
      ['', async () => password],
      ['stale', () => password],
    ])
      expect(
        await (
          await open(withParts(server.url, { password: inUrl }), { driver: { password: given } })
        ).models(),
      ).toEqual([])
  })

  test('a socket needs no host', async () => {
    const { username, password, port } = new URL(server.url)
    const store = await open(
      `postgres://${username}:${password}@/postgres?host=${server.folder}&port=${port}&application_name=app`,
    )
    const facts = "select inet_client_addr() as address, current_setting('application_name') as name"
    expect(await store.execute(facts)).toEqual([{ address: null, name: 'app' }])
  })

  test('channel binding is used where it is required, or the login is refused', async () => {
    const query = 'sslmode=require&channel_binding=require'
    await open(withQuery(server.url, query), { driver: { ssl: { ca: server.ca } } })
    await administer(server.url, "set password_encryption = 'md5'", "create user old password 'p'")
    writeFileSync(
      `${server.folder}/data/pg_hba.conf`,
      'host all old all md5\nhost all all all scram-sha-256\nlocal all all scram-sha-256\n',
    )
    await administer(server.url, 'select pg_reload_conf()', 'select pg_sleep(0.2)')
    const old = withParts(server.url, { username: 'old', password: 'p', search: query })
    await expectCode(connect(old, { driver: { ssl: { ca: server.ca } } }), 'CONNECTION', /channel binding/)
  })
})

describe('schema', () => {
  test('names a store of its own', async () => {
    const url = await newTarget()
    const names = ['a', 'B "b", c']
    const stores = await Promise.all(
      [...names, 'a'].map((name) => open(withQuery(url, `schema=${encodeURIComponent(name)}`))),
    )
    for (const [at, name] of names.entries()) {
      await stores[at].model('A').index('name').set('k', { name })
      await stores[at].table('t').insert({ name })
    }
    for (const [at, name] of [...names, 'a'].entries()) {
      expect([
        await stores[at].search('A', { name }).all(),
        await stores[at].execute('select name from t'),
      ]).toEqual([[{ name }], [{ name }]])
    }
  })

  test('does not hide the store that was used without it', async () => {
    const url = await newTarget()
    await (await open(url)).set('A', 'k', 1)
    await expectCode(
      connect(withQuery(url, 'schema=app')),
      'CONNECTION',
      /"public" does.*schema=public.*newStore=true/,
    )
    expect(await (await open(withQuery(url, 'schema=public'))).get('A', 'k')).toBe(1)
    await (await open(withQuery(url, 'schema=app&newStore=true'))).set('A', 'k', 2)
    expect(await (await open(withQuery(url, 'schema=app'))).get('A', 'k')).toBe(2)
  })

  test('leads a read-only role to the store, with the documented grants', async () => {
    const [url, app, reader] = [await newDatabase(), newName(), newName()]
    const as = (username, search = '') => withParts(url, { username, password: 'p', search })
    await administer(
      url,
      ...[app, reader].map((name) => `create user ${name} password 'p'`),
      `create schema ${app}`,
      `grant usage, create on schema ${app} to ${app}`,
    )
    const model = (await open(as(app))).model('A')
    await model.set('k', { x: 1 })
    await expectCode(connect(as(app, 'schema=other')), 'CONNECTION', `"${app}" does`)
    await expectCode(connect(as(reader), { readonly: true }), 'CONNECTION', `Add schema=${app}`)
    await expectCode(connect(as(reader, `schema=${app}`), { readonly: true }), 'CONNECTION', /Grant it usage/)
    await administer(
      url,
      `grant usage on schema ${app} to ${reader}`,
      `grant select on all tables in schema ${app} to ${reader}`,
      `alter default privileges for role ${app} in schema ${app} grant select on tables to ${reader}`,
    )
    await model.index('x').reindex()
    const store = await open(as(reader, `schema=${app}`), { readonly: true })
    expect(await store.search('A', { x: 1 }).keys()).toEqual(['k'])
  })
})

test('under another role, a slow statement is waited for and a silent one is not', async () => {
  const [url, login, group] = [await newDatabase(), newName(), newName()]
  await administer(
    url,
    `create role ${group}`,
    `grant all on schema public to ${group}`,
    `create user ${login} password 'p' in role ${group}`,
    `alter role ${login} set role ${group}`,
  )
  const relay = await newRelay(withParts(url, { username: login, password: 'p' }))
  const tx = await (await open(relay.url, { timeout: 100 })).begin()
  relay.silence()
  const slow = (await open(relay.url, { timeout: 100 })).execute('select pg_sleep(9)')
  await expectCode(tx.set('A', 'k', 1), 'CONNECTION', /silent/)
  await tx.rollback()
  expect(await slow).toHaveLength(1)
})

test('under logical replication, a table without keys takes deletes and updates', async () => {
  const store = await open(await newDatabase())
  await store.execute('create publication everything for all tables')
  const table = store.table('t')
  await table.insert(range(3).map((n) => ({ n })))
  await store
    .model('A')
    .index('x', { unique: true })
    .index('y', { multi: true })
    .set('k', { x: 1, y: [1] }, { ttl: 1e6 })
  expect([
    await table.search({ n: 0 }).delete(),
    await table.search().update(({ n }) => ({ n: `${n}` })),
    await table.columns(),
    await store.delete('A', 'k'),
  ]).toEqual([1, 2, [{ name: 'n', type: 'mixed', key: false }], true])

  // As the first release made it.
  await store.execute('create table old (n bigint, __rowid__ bigint generated by default as identity unique)')
  await store.table('old').insert({ n: 1 })
  await expectCode(store.table('old').clear(), 'SQL', /add primary key \(__rowid__\)/)
  await store.execute('alter table old add primary key (__rowid__)')
  expect(await store.table('old').clear()).toBe(1)
})

describe('time limits', () => {
  async function withLockedDocuments(options, query = '') {
    const target = await newTarget()
    const relay = await newRelay(target)
    const store = await open(withQuery(relay.url, query), options)
    await Promise.all(range(10).map((n) => store.model('A').update(n, () => sleep(50, n))))
    const tx = await (await open(target)).begin()
    await tx.execute('lock table "__Store__"')
    relay.sent = []
    return { store, tx, gets: () => relay.sent.filter((text) => text.includes('the key')).length }
  }

  test.each([
    ["the driver's", { driver: { query_timeout: 1000 } }, '', 'CONNECTION'],
    ["the server's", {}, 'statement_timeout=1000', 'BUSY'],
  ])('%s ends a get once, and is named', async (_, options, query, code) => {
    const { store, tx, gets } = await withLockedDocuments(options, query)
    await expectCode(store.get('A', 'the key'), code, /time limit/)
    await tx.rollback()
    expect([gets(), await store.get('A', 1)]).toEqual([1, 1])
  })

  test("a transaction's is named, and its connection is not used again", async () => {
    const store = await open(undefined, { driver: { max: 1 } })
    const [{ version }] = await store.execute("select current_setting('server_version_num')::int as version")
    const limits = [['idle_in_transaction_session_timeout', () => sleep(400)]]
    if (version >= 170_000)
      limits.push(
        ['transaction_timeout', () => sleep(400)],
        ['transaction_timeout', () => store.execute('select pg_sleep(1)')],
      )
    for (const [limit, pause] of limits) {
      const running = store.transaction(async () => {
        await store.execute(`set local ${limit} = 100`)
        await pause()
        await store.set('A', 'k', 1)
      })
      await expectCode(running, 'CONNECTION', /time limit/)
      expect(await store.execute('select 1 as n')).toEqual([{ n: 1 }])
    }
  })
})

test('a process outlives sessions that are ended just as they begin', async () => {
  const target = await newTarget()
  const body = `
    const store = await connect(input)
    await store.set('A', 'begun', 1)
    const end = Date.now() + 2500
    const repeat = async (work) => { while (Date.now() < end) await work().catch(() => {}) }
    // The end of a session then arrives together with the answer to its login.
    setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20), 5).unref()
    await Promise.all([0, 1, 2, 3, 4, 5].map((key) => repeat(() => store.model('A').update(key, (n = 0) => n + 1))))
    return 'alive'`
  const store = await open(withQuery(target, 'application_name=spared'))
  let outcome
  inProcess(body, target)
    .catch(String)
    .then((result) => {
      outcome = result
    })
  await expect.poll(() => store.exists('A', 'begun'), { timeout: 30_000 }).toBe(true)
  const others =
    "datname = current_database() and application_name <> 'spared' and backend_type = 'client backend'"
  for (; !outcome; await sleep(30))
    await store.execute(`select pg_terminate_backend(pid) from pg_stat_activity where ${others}`)
  expect(outcome).toBe('alive')
})
