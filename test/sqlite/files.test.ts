import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathToFileURL } from 'node:url'
import Sqlite from 'better-sqlite3'
import { describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { copyOfFixture, expectCode, gate, newFile, newFolder, open } from '../support/stores.js'

function inFile(path, use) {
  const file = new Sqlite(path)
  try {
    return use(file)
  } finally {
    file.close()
  }
}

describe('targets', () => {
  test('a path, with its missing folders, and file: URLs name the same file', async () => {
    const path = join(newFolder(), 'new folder', 'deeper', 'störe.sqlite')
    await (await open(path)).set('A', 'k', 1)
    const url = pathToFileURL(path)
    for (const target of [url, url.href, `file:${relative('.', path)}`]) {
      expect(await (await open(target)).get('A', 'k')).toBe(1)
    }
  })

  test(':memory: stores are separate, and keep transactions apart from other calls', async () => {
    const [store, other] = [await open(':memory:'), await open(':memory:')]
    const written = gate()
    const failing = store.transaction(async (tx) => {
      await tx.set('A', 'inside', 1)
      written.pass()
      await sleep(20)
      throw new Error('undo')
    })
    await written.passed
    const [seen] = await Promise.all([
      store.exists('A', 'inside'),
      store.set('A', 'outside', 1),
      failing.catch(String),
    ])
    expect([seen, await store.search('A').keys(), await other.models()]).toEqual([false, ['outside'], []])
  })

  test('what names no database is refused', async () => {
    for (const target of ['', ' ', undefined, 5, 'file:a.sqlite?mode=ro']) {
      await expectCode(connect(target), 'INVALID_ARGUMENT')
    }
    await expectCode(connect(newFolder()), 'CONNECTION', /Check the path/)
    await expectCode(connect('mssql://127.0.0.1/db'), 'UNSUPPORTED', /SQL Server is not supported/)
    const error = await expectCode(connect('redis://user:secret@127.0.0.1'), 'UNSUPPORTED', /redis/)
    expect(error.message).not.toContain('secret')
  })

  test('a file runs in WAL mode, at the durability asked for', async () => {
    const pragmas = ({ dbh }) =>
      ['journal_mode', 'synchronous'].map((name) => dbh.pragma(name, { simple: true }))
    expect(pragmas(await open(newFile(), { durability: undefined }))).toEqual(['wal', 2])
    expect(pragmas(await open(newFile(), { durability: 'relaxed' }))).toEqual(['wal', 1])
  })

  test('closing leaves one file', async () => {
    const path = newFile()
    const store = await open(path)
    const tx = await store.begin()
    await store.get('A', 'k')
    await tx.commit()
    await store.close()
    expect(readdirSync(dirname(path))).toEqual(['store.sqlite'])
  })
})

describe('files that are refused stay untouched', () => {
  async function expectRefused(path, code, message) {
    const before = readFileSync(path)
    expect((await expectCode(connect(path), code, message)).message).not.toMatch(/\n/)
    expect(readFileSync(path).equals(before)).toBe(true)
    expect(readdirSync(dirname(path))).toHaveLength(1)
  }

  test.each(['x', 'name,age\n', 'name,age\n'.repeat(1000)])('a file that is no database', async (text) => {
    const path = newFile()
    writeFileSync(path, text)
    await expectRefused(path, 'CORRUPT', /not a SQLite database/)
  })

  test('a newer format, even in another journal mode', async () => {
    const path = newFile()
    await (await open(path)).close()
    inFile(path, (file) => file.exec("update __NoSQL_Meta__ set value = '2'; pragma journal_mode = delete"))
    await expectRefused(path, 'UNSUPPORTED', /version 2/)
  })

  test('a UTF-16 database, which would sort text in another order', async () => {
    const path = newFile()
    inFile(path, (file) => file.exec("pragma encoding = 'UTF-16le'; create table t (a)"))
    await expectRefused(path, 'UNSUPPORTED', /UTF-8/)
  })

  test('readonly creates nothing', async () => {
    const path = join(newFolder(), 'missing', 'store.sqlite')
    await expectCode(connect(path, { readonly: true }), 'CONNECTION', /no such file/)
    expect(existsSync(dirname(path))).toBe(false)
  })
})

describe("Perl's file", () => {
  test('keeps its side tables, and gets documents in the form that Perl reads', async () => {
    const path = copyOfFixture('perl/perl-store.sqlite')
    const perlsOwn = (file) =>
      ['Artist', 'Album', 'Note'].map((name) => file.prepare(`select * from ${name}`).all())
    const before = inFile(path, perlsOwn)
    const store = await open(path)
    await store.model('Artist').index('name').clear()
    await store
      .model('Album')
      .index('released', { isa: 'DateTime' })
      .set('new', { released: new Date(5000) })
    await store.close()
    expect(inFile(path, perlsOwn)).toEqual(before)
    expect(
      inFile(path, (file) => file.prepare("select * from __Store__ where __key__ = 'new'").get()),
    ).toEqual({
      __model__: 'Album',
      __key__: 'new',
      __value__: '{"released":5}',
    })
  })

  test('opens read-only without a change, and notices a later writer', async () => {
    const path = copyOfFixture('perl/perl-store.sqlite')
    const before = readFileSync(path)
    const store = await open(path, { readonly: true })
    const albums = store.model('Album').field('released', { isa: 'DateTime' })
    expect((await albums.get('album 1993')).released).toEqual(new Date('1993-07-27T03:00:00Z'))
    expect([await store.search('Artist').count(), await store.stash.all()]).toEqual([120, { last_page: 27 }])
    expect(readFileSync(path).equals(before)).toBe(true)
    await (await open(path)).model('Artist').index('name').reindex()
    expect(await store.search('Artist', { name: '雪' }).keys()).toContain('k006')
  })
})

test("another program's database opens read-only as an empty store", async () => {
  const path = newFile()
  inFile(path, (file) => file.exec('create table notes (text)'))
  const store = await open(path, { readonly: true })
  const reads = [
    store.models(),
    store.get('A', 'k'),
    store.search('A').all(),
    store.model('A').getMany([1, 2]),
  ]
  expect(await Promise.all(reads)).toEqual([[], undefined, [], [undefined, undefined]])
})
