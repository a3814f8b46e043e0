import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { dirname } from 'node:path'
import { describe, expect, test } from 'vitest'
import { connect, dateSql } from '../../src/index.js'
import {
  collect,
  copyOfFixture,
  expectCode,
  expectSound,
  newFile,
  open,
  pagesOf,
  range,
  readRaw,
  warnings,
} from '../support/stores.js'

const PERL_STORE = 'perl/perl-store.sqlite'
const typeOf = async (table, name) => (await table.columns()).find((column) => column.name === name).type

describe.each([
  ['dbtruck3', 'dbtruckdata'],
  ['python-dumptruck', 'dumptruck'],
])("%s's file", (tool, name) => {
  const opened = async () => {
    const store = await open(copyOfFixture(`trucks/${tool}.sqlite`))
    return { store, table: store.table(name) }
  }

  test('takes ISO text as a date, and keeps its columns', async () => {
    const { store, table } = await opened()
    await table.insert({ code: 'new', day: '2031-05-06', seen: '2031-05-06T07:08:09.000123' })
    await table.search({ code: 'Q-1' }).patch({ day: '2032-01-01', seen: '2032-01-01T02:00:00+02:00' })
    expect([await typeOf(table, 'day'), await typeOf(table, 'seen')]).toEqual(['date', 'datetime'])
    expect(await store.execute(`select day, seen from ${name} where day > '2031-01' order by day`)).toEqual([
      { day: '2031-05-06', seen: '2031-05-06 07:08:09.000123' },
      { day: '2032-01-01', seen: '2032-01-01 00:00:00' },
    ])
    expect(await table.search(dateSql.after('day', '2031-01-01')).count()).toBe(2)
  })

  test('keeps text as it is in a column that must widen anyway', async () => {
    const { table } = await opened()
    const rows = [{ day: '2031-05-06' }, { day: '2031-02-30' }]
    await table.insert(rows)
    expect(
      await table
        .search({ code: null, day: { '!=': null } })
        .select('day')
        .all(),
    ).toEqual(rows)
  })

  test('gets a Set in the form that it reads', async () => {
    const { store, table } = await opened()
    const [tags, numbers] = [new Set(['b', 'é', '__proto__']), new Set([1])]
    const stored =
      tool === 'dbtruck3' ? '["b","\\u00e9","__proto__"]' : '{"b":null,"\\u00e9":null,"__proto__":null}'
    for (const one of [table, store.table('new')]) {
      await one.insert([
        { code: 'x', tags },
        { code: 'y', tags: numbers },
      ])
      const mine = one.search({ code: ['x', 'y'] }).select('tags')
      expect(await mine.all()).toEqual([{ tags }, { tags: numbers }])
      expect([
        await mine.where({ tags }).count(),
        await mine.where({ tags: { '!=': tags } }).count(),
      ]).toEqual([1, 1])
      expect(await store.execute(`select tags from ${one.name} where code = 'x'`)).toEqual([{ tags: stored }])
    }
    await store.varsTable().set('tags', tags)
    expect(await store.varsTable().get('tags')).toEqual(tags)
    if (tool !== 'dbtruck3')
      expect(await store.execute("select value from _dumptruckvars where key = 'tags'")).toEqual([
        { value: stored },
      ])
  })
})

describe('sharing with Perl', () => {
  test.each([
    ['its own file', () => open(copyOfFixture(PERL_STORE)), '"Zo\\u00eb \\ud83d\\ude00"'],
    ['the option', () => open(newFile(), { perl: true }), '"Zo\\u00eb \\ud83d\\ude00"'],
    ['the option turned off', () => open(copyOfFixture(PERL_STORE), { perl: false }), '"Zoë 😀"'],
    ['neither', () => open(), '"Zoë 😀"'],
  ])('text beyond ASCII is escaped for %s', async (_, opening, stored) => {
    const store = await opening()
    const model = store.model('A').index('name')
    await model.set('k', { name: 'Zoë 😀' })
    expect(await readRaw(store, 'A', 'k')).toBe(`{"name":${stored}}`)
    expect(await model.search({ name: 'Zoë 😀' }).all()).toEqual([{ name: 'Zoë 😀' }])
    await model.set('k', 1, { ifMatch: (await model.getEntry('k')).etag })
  })

  async function withLatin1Keys(keys) {
    const path = copyOfFixture(PERL_STORE)
    const store = await open(path)
    await store.model('P').setMany([...range(30).map((n) => [`k${n}`, { n: 100 + n }]), ['Zoï', { n: 50 }]])
    for (const [n, key] of keys.entries())
      await store.execute("insert into __Store__ values ('P', cast(? as text), ?)", [
        Buffer.from(key, 'latin1'),
        `{"n":${n}}`,
      ])
    await store.close()
    return path
  }
  const storedKeys = async (store) =>
    (
      await store.execute("select hex(__key__) as hex from __Store__ where __model__ = 'P' and __key__ < 'k'")
    ).map(({ hex }) => hex)

  test('Latin-1 keys are read, in order, without a change to the file', async () => {
    const path = await withLatin1Keys(['Zoë', 'Zoé', 'Zoï'])
    const before = readFileSync(path)
    const model = (await open(path, { readonly: true })).model('P')
    const keys = await model.search().keys()
    expect(keys.slice(0, 5)).toEqual(['Zoé', 'Zoë', 'Zoï', 'Zoï (Latin-1)', 'k0'])
    expect((await pagesOf(model.search().withKeys(), 3)).flat().map(([key]) => key)).toEqual(keys)
    expect(await collect(model.search({ n: { '<': 2 } }).scan())).toEqual([{ n: 1 }, { n: 0 }])
    expect([await model.get('Zoë'), await model.getMany(keys.slice(0, 4))]).toEqual([
      { n: 0 },
      [{ n: 1 }, { n: 0 }, { n: 50 }, { n: 2 }],
    ])
    expect(readFileSync(path).equals(before)).toBe(true)
  })

  test("Latin-1 keys are indexed and written, and keep Perl's bytes", async () => {
    const store = await open(await withLatin1Keys(['Zoë', 'Zoé']))
    const model = store.model('P').index('n', { unique: true })
    await model.reindex()
    await model.setMany([
      ['Zoë', { n: 7 }],
      ['Zoö', { n: 8 }],
    ])
    await store.set('Other', 'Zoë', 1)
    expect(await model.search({ n: { '<': 8 } }).entries()).toEqual([
      ['Zoé', { n: 1 }],
      ['Zoë', { n: 7 }],
    ])
    expect([await model.delete('Zoé'), await model.exists('Zoé'), await store.get('Other', 'Zoë')]).toEqual([
      true,
      false,
      1,
    ])
    expect(await storedKeys(store)).toEqual(['5A6FC3AF', '5A6FC3B6', '5A6FEB'])
    await expectSound(store)
    const copy = await open()
    await store.copyTo(copy)
    expect(await copy.get('P', 'Zoë')).toEqual({ n: 7 })
  })

  test('a twin keeps its name once the other is deleted, and only in its own model', async () => {
    const path = await withLatin1Keys(['Zoï'])
    const store = await open(path)
    await store.execute("insert into __Store__ values ('Q', cast(x'5a6fef' as text), '1')")
    await store.model('P').index('n').delete('Zoï')
    const again = await open(path)
    await again.execute('pragma temp_store = memory')
    expect([await again.search('P', { n: 0 }).entries(), await again.get('Q', 'Zoï')]).toEqual([
      [['Zoï (Latin-1)', { n: 0 }]],
      1,
    ])
    await expectSound(again)
  })

  test('a DBI source names its file', async () => {
    const path = copyOfFixture(PERL_STORE)
    for (const source of [
      `dbi:SQLite:dbname=${path}`,
      `DBI:SQLite:${path}`,
      `dbi:SQLite(RaiseError=>1):sqlite_unicode=1;database=${path};`,
      `dbi:SQLite:uri=file:${path}`,
    ])
      expect(await (await open(source, { readonly: true })).stash.get('last_page')).toBe(27)
    expect(await (await open('dbi:SQLite:dbname=:memory:')).models()).toEqual([])
    await expectCode(connect('dbi:SQLite:dbname='), 'INVALID_ARGUMENT')
    const { message } = await expectCode(
      connect('dbi:Pg:dbname=a;password=secret'),
      'UNSUPPORTED',
      /postgres:/,
    )
    expect([message.includes('secret'), existsSync('dbi:SQLite:dbname=')]).toEqual([false, false])
  })

  test('a store whose very name is a DBI source still opens, with a warning', async () => {
    const [folder, here, warned] = [dirname(newFile()), process.cwd(), warnings()]
    const source = 'dbi:SQLite:dbname=x.sqlite'
    await (await open(`${folder}/${source}`)).set('A', 'k', 1)
    process.chdir(folder)
    try {
      expect(await (await open(source)).get('A', 'k')).toBe(1)
    } finally {
      process.chdir(here)
    }
    expect([await warned(), readdirSync(folder).includes('x.sqlite')]).toEqual([
      [expect.stringContaining('x.sqlite')],
      false,
    ])
  })
})
