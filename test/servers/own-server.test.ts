import { inspect } from 'node:util'
import { sql } from 'kysely'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { newServer } from '../support/own-servers.js'
import { administer, withParts } from '../support/servers.js'
import { engine, expectCode, open, range } from '../support/stores.js'

const ODD_SETTINGS = {
  postgres: ['-c', 'synchronous_commit=off', '-c', 'bytea_output=escape'],
  mariadb: [
    '--sql-mode=ORACLE,ANSI_QUOTES,NO_BACKSLASH_ESCAPES,EMPTY_STRING_IS_NULL,PAD_CHAR_TO_FULL_LENGTH',
    '--default-time-zone=+05:45',
    '--transaction-isolation=SERIALIZABLE',
    '--autocommit=0',
    '--character-set-server=latin1',
    '--skip-character-set-client-handshake',
    '--default-storage-engine=MyISAM',
    '--innodb-default-row-format=compact',
    '--max-allowed-packet=2M',
  ],
}[engine]

let server
beforeAll(async () => {
  server = await newServer(engine)
  await server.start(ODD_SETTINGS)
})
afterAll(() => server?.remove())

test("results do not depend on the server's settings", async () => {
  const model = (await open(server.url)).model('Odd').index('text')
  const texts = ['', '"', "'", 'A', '\\', 'a', 'a\0', 'a ', 'á', '😀']
  await model.setMany(texts.map((text) => [`${text.replace('\0', '0')}.`, { text }]))
  expect(await model.search().orderBy('text').all()).toEqual(texts.map((text) => ({ text })))
  expect(await model.search({ text: { like: ['a', '\\'] } }).keys()).toEqual(['A.', '\\.', 'a.'])
  expect(await model.search({ text: [...range(20), '😀', ''] }).keys()).toEqual(['.', '😀.'])
})

test('a wrong or missing password is named, and hidden', async () => {
  for (const password of ['hunter2', '']) {
    const error = await expectCode(
      connect(withParts(server.url, { password })),
      'CONNECTION',
      /user name and password/,
    )
    expect(inspect(error, { depth: 9 })).not.toContain('hunter2')
  }
})

test('TLS is set through the driver options', async () => {
  const { db } = await open(server.url, { driver: { ssl: { ca: server.ca } } })
  const cipher =
    engine === 'postgres'
      ? sql`select version from pg_stat_ssl where pid = pg_backend_pid()`
      : sql`show status like 'Ssl_version'`
  expect(JSON.stringify((await cipher.execute(db)).rows)).toMatch(/TLSv1/)
  await expectCode(connect(server.url, { driver: { ssl: {} } }), 'CONNECTION', /certificate/)
})

test('the documented privileges are enough', async () => {
  const grants = {
    postgres: [
      "create user app password 'p'",
      'create schema app',
      'grant usage, create on schema app to app',
    ],
    mariadb: [
      'create database app',
      "create user app@'127.0.0.1' identified by 'p'",
      "grant select, insert, update, delete, create, drop, index, alter on app.* to app@'127.0.0.1'",
    ],
  }[engine]
  await administer(server.url, ...grants)
  const store = await open(
    withParts(server.url, {
      username: 'app',
      password: 'p',
      ...(engine === 'mariadb' && { pathname: 'app' }),
    }),
  )
  const model = store.model('A').index('x', { unique: true })
  await model.update('k', () => ({ x: 1 }))
  await model.reindex()
  expect(await model.search({ x: 1 }).keys()).toEqual(['k'])
})

test('what the server cannot hold is refused', async () => {
  if (engine === 'mariadb') {
    await expectCode(
      (await open(server.url)).set('Large', 'k', 'x'.repeat(3e6)),
      'LIMIT',
      /max_allowed_packet/,
    )
  } else {
    await administer(server.url, "create database latin encoding 'LATIN1' template template0")
    await expectCode(connect(withParts(server.url, { pathname: 'latin' })), 'UNSUPPORTED', /UTF8/)
  }
})

test('a crash of the server gives CONNECTION and loses nothing, and work resumes after it', async () => {
  const store = await open(server.url, { durability: 'full' })
  const model = store.model('Crash').index('n')
  const acknowledged = []
  let crash
  const write = async (writer) => {
    for (let n = 0; ; n++) {
      acknowledged.push(await model.set(`${writer} ${n}`, { n }))
      if (acknowledged.length === 200) crash = server.stop()
    }
  }
  await Promise.all(range(4).map((writer) => expectCode(write(writer), 'CONNECTION')))
  await crash
  await expectCode(model.get('0 0'), 'CONNECTION')
  await server.start(ODD_SETTINGS)
  expect(await model.search({ n: { '>=': 0 } }).keys()).toEqual(expect.arrayContaining(acknowledged))
  await model.set('after', { n: -1 })
  expect(await store.check()).toEqual({ ok: true, problems: [] })
})
