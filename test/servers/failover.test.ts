import { execFileSync } from 'node:child_process'
import { cpSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { newServer } from '../support/own-servers.js'
import { newRelay } from '../support/relay.js'
import { administer, withParts } from '../support/servers.js'
import { engine, expectCode, open, range } from '../support/stores.js'

// The standby starts from a copy of the primary's files, and gets none of its later writes.
let primary
let standby
const asApplication = (url) =>
  engine === 'mariadb' ? withParts(url, { username: 'app', password: 'p' }) : url

beforeAll(async () => {
  ;[primary, standby] = [await newServer(engine), await newServer(engine)]
  await primary.start()
  // An administrator could write in spite of read_only.
  if (engine === 'mariadb')
    await administer(
      primary.url,
      "create user app@'127.0.0.1' identified by 'p'",
      "grant all on store.* to app@'127.0.0.1'",
    )
  const store = await connect(primary.url)
  await store.set('A', 'k', 'copied')
  await store.close()
  await primary.stop(engine === 'postgres' ? 'SIGINT' : 'SIGTERM')
  const data = join(standby.folder, 'data')
  rmSync(data, { recursive: true })
  cpSync(join(primary.folder, 'data'), data, { recursive: true })
  if (engine === 'postgres') writeFileSync(join(data, 'standby.signal'), '')
  execFileSync('chown', ['-R', `--reference=${standby.folder}`, data])
  execFileSync('chmod', ['-R', 'go=', data])
  await Promise.all([primary.start(), standby.start(engine === 'mariadb' ? ['--read-only'] : [])])
})
afterAll(() => Promise.all([primary?.remove(), standby?.remove()]))

test.each([true, false])(
  'after a spell on a standby, calls reach the primary again (writes then: %s)',
  async (writes) => {
    const relay = await newRelay(asApplication(primary.url))
    const store = await open(relay.url)
    const reads = () => Promise.all(range(30).map(() => store.get('A', 'k')))
    await store.set('A', 'k', 'before')

    relay.port = new URL(standby.url).port
    relay.cut()
    if (writes) await expectCode(store.set('A', 'k', 'lost'), 'READONLY')
    expect(new Set(await reads())).toEqual(new Set(['copied']))

    relay.port = new URL(primary.url).port
    await store.set('A', 'k', 'after')
    expect(new Set(await reads())).toEqual(new Set(['after']))
    await Promise.all(range(30).map((n) => store.model('A').update(n, () => n)))
  },
)

test('a read-only store keeps its connections to a standby', async () => {
  const store = await open(asApplication(standby.url), { readonly: true })
  const session = () =>
    store.transaction(() =>
      store.execute(`select ${engine === 'postgres' ? 'pg_backend_pid' : 'connection_id'}()`),
    )
  expect([await store.get('A', 'k'), await session()]).toEqual(['copied', await session()])
})
