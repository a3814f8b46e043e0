import { readFileSync } from 'node:fs'
import Sqlite from 'better-sqlite3'
import { expect, test } from 'vitest'
import { copyOfFixture, engine, open, projectPath } from '../support/stores.js'

const fixtureText = (name) => readFileSync(projectPath(`test/fixtures/perl/${name}`), 'utf8')

/** Perl's own file, or on a server the rows of it. */
async function perlStore() {
  const path = copyOfFixture('perl/perl-store.sqlite')
  if (engine === 'sqlite') return open(path)
  const file = new Sqlite(path)
  const store = await open()
  await store.db.insertInto('__Store__').values(file.prepare('select * from __Store__').all()).execute()
  file.close()
  return store
}

test("Perl's store opens whole, with its dates and stash", async () => {
  const expected = JSON.parse(fixtureText('perl-store.expected.json'), (_, value) =>
    value?.$datetime ? new Date(value.$datetime) : value,
  )
  const store = await perlStore()
  store.model('Album').index('released', { isa: 'DateTime' })
  const models = {}
  for (const name of await store.models())
    models[name] = Object.fromEntries(await store.search(name).entries())
  expect({ models, stash: await store.stash.all() }).toStrictEqual(expected)
  const recent = store.search('Album', { released: { '>': '1970-01-01' } }).orderBy('released DESC')
  expect(await recent.keys()).toEqual(['album 2040', 'album 2004', 'album 1993', 'album 1971'])
})

test("the 250 recorded searches return Perl's keys in Perl's order", async () => {
  const artists = (await perlStore()).model('Artist').index('name').index('genre').index('year')
  const lines = fixtureText('perl-store.searches.jsonl').trim().split('\n')
  expect(lines).toHaveLength(250)
  for (const line of lines) {
    const { where, orderBy, keys } = JSON.parse(line)
    const search = artists.search(where).orderBy(orderBy)
    expect([await search.keys(), await search.count()], line).toEqual([keys, keys.length])
  }
})

test('the recorded searches give the same under scan(), with no index', async () => {
  const artists = (await perlStore()).model('Artist')
  for (const line of fixtureText('perl-store.searches.jsonl').trim().split('\n')) {
    const { where, orderBy, keys } = JSON.parse(line)
    const search = artists.search(where).orderBy(orderBy).scan()
    expect([await search.keys(), await search.count()], line).toEqual([keys, keys.length])
  }
  expect(await artists.indexes()).toEqual([])
})
