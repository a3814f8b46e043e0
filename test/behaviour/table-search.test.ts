import { sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { dateSql } from '../../src/index.js'
import { collect, engine, expectCode, open, pagesOf, range } from '../support/stores.js'

async function events() {
  const store = await open()
  const table = store.table('events')
  await table.insert([
    {
      id: 1,
      name: 'Ann',
      size: 2.5,
      day: new Date('2020-02-28'),
      at: new Date('2020-02-28T23:30:00Z'),
      tags: ['x'],
    },
    { id: 2, name: 'bob', size: 10, day: new Date('2020-03-01'), at: new Date('2020-03-01T00:00:00.250Z') },
    { id: 3, name: 'Åsa', day: new Date('2999-01-01') },
  ])
  return { store, table, ids: async (where) => (await table.search(where).all()).map(({ id }) => id) }
}

describe('search', () => {
  test('takes the where language on any column, and sql fragments', async () => {
    const { store, table, ids } = await events()
    expect(await ids({ size: { '>': 2 }, name: { like: 'a%' } })).toEqual([1])
    expect(await ids([{ id: '1' }, { id: { '>': 2.5 } }, { name: 2 }])).toEqual([3])
    expect(await ids({ id: range(100_000).map((n) => n + 2), size: { '<': Infinity } })).toEqual([2])
    expect(await ids({ at: { '>': '2020-03-01' }, day: new Date('2020-03-01') })).toEqual([2])
    expect(await ids({ tags: { like: '%"x"%' } })).toEqual([1])
    expect(await ids({ '-or': [sql`size * 2 = ${20} or 1 = 0`, { id: 3 }], name: { '!=': 'Åsa' } })).toEqual([
      2,
    ])
    expect(await table.search().select(['name', 'id']).orderBy('name DESC').first()).toEqual({
      name: 'Åsa',
      id: 3,
    })
    await expectCode(ids({ nmae: null }), 'INVALID_QUERY', /no column "nmae"/)
    await expectCode(store.search('A', sql`1 = 1`).all(), 'INVALID_QUERY')
  })

  test('aggregates, and uses an index', async () => {
    const { table } = await events()
    const all = table.search()
    expect(
      await Promise.all([
        all.count(),
        all.min('name'),
        all.max('at'),
        all.sum('size'),
        all.limit(2).avg('id'),
      ]),
    ).toEqual([3, 'Ann', new Date('2020-03-01T00:00:00.250Z'), 12.5, 1.5])
    await table.insert(range(3000).map((id) => ({ name: `n${id}`, at: new Date(id * 1e8) })))
    for (const [column, value] of [
      ['name', 'n7'],
      ['at', new Date(7e8)],
    ]) {
      const index = await table.createIndex(column)
      expect(await table.search({ [column]: value }).explain()).toContain(index)
    }
  })

  test('deletes only with a condition, and updates in place', async () => {
    const { table, ids } = await events()
    for (const where of [undefined, {}, [{}]])
      await expectCode(table.search(where).delete(), 'INVALID_QUERY', /clear\(\)/)
    const widen = ({ size, ...row }) => ({ ...row, id: `#${row.id}`, was: size })
    expect(await table.search({ id: { '<': 3 } }).update(widen)).toBe(2)
    expect(await table.search().select(['id', 'size', 'was']).first()).toEqual({
      id: '#1',
      size: null,
      was: 2.5,
    })
    await expectCode(
      table.search().update(() => {}),
      'INVALID_VALUE',
    )
    expect(
      await table
        .search({ was: { '>': 0 } })
        .orderBy('was DESC')
        .limit(1)
        .delete(),
    ).toBe(1)
    expect([await table.search({ id: 3 }).delete(), await ids()]).toEqual([1, ['#1']])
  })

  test('iterates once over each match while the loop writes', async () => {
    const table = (await open()).table()
    await table.insert(range(30).map((n) => ({ n })))
    const seen = []
    for await (const { n } of table.search().orderBy('n DESC')) {
      seen.push(n)
      await table.insert({ n: -1 })
    }
    expect(seen).toEqual(range(30).reverse())
    expect((await pagesOf(table.search().orderBy('n'), 7)).flat()).toEqual(
      await collect(table.search().orderBy('n')),
    )
  })
})

test('dateSql compares and shifts dates and columns', async () => {
  const { store, ids } = await events()
  const { date, dateTime, addDays, before, after } = dateSql
  expect(await ids(before('day', '2020-03-01T23:00:00Z'))).toEqual([1])
  expect(await ids(after('day'))).toEqual([3])
  expect(await ids(after('at', '2020-03-01'))).toEqual([])
  expect(await ids(after(dateTime('at'), dateTime(new Date('2020-03-01'))))).toEqual([2])
  expect(await ids({ day: addDays('2020-02-28', 2) })).toEqual([2])
  expect(await ids({ at: { '<': addDays('day', 1), '>': date('day') } })).toEqual([1, 2])
  expect(await ids(sql`${date('at')} = ${addDays(new Date('2020-03-01'), -2)}`)).toEqual([1])
  expect(await store.db.selectFrom('events').select('id').where(before(null, 'day')).execute()).toEqual([
    { id: 3 },
  ])
  await expectCode(() => date('2020-02-31'), 'INVALID_QUERY')
  await expectCode(() => addDays('day', '1; drop'), 'INVALID_ARGUMENT')
})

describe('execute', () => {
  test('takes ? placeholders, but not inside a string, a name or a comment', async () => {
    const { store } = await events()
    const quoted = engine === 'mariadb' ? '`why?`' : '"why?"'
    const statement = `select 'it''s?' as ${quoted}, name /* ? */ from events -- ?\n where id = ? and day < ?and name <> ?`
    expect(await store.execute(statement, [2, new Date(), "'?"])).toEqual([{ 'why?': "it's?", name: 'bob' }])
    const own = {
      sqlite: "select '\\' as [?], ? as n",
      postgres: "select $a$?$a$, E'\\'?', /* /* */ ? */ ?::int as n",
      mariadb: "select '\\'?', ? as n # ?",
    }
    expect(await store.execute(own[engine], [1])).toMatchObject([{ n: 1 }])
    expect(
      await store.execute('select count(*) as n, max(id) + 9007199254740990 as big from events'),
    ).toEqual([{ n: 3, big: 9007199254740993n }])
    await expectCode(store.execute('select ?', []), 'INVALID_QUERY', /1 placeholders/)
    await expectCode(store.execute('select 1; select 2'), 'SQL')
    await expectCode(store.execute(' /* */ BEGIN'), 'INVALID_ARGUMENT', /transaction\(\)/)
  })

  test('joins a transaction, and never commits it', async () => {
    const { store, table } = await events()
    const tx = await store.begin()
    await tx.execute('delete from events where id = ?', [1])
    expect(await tx.table('events').search().count()).toBe(2)
    const defining = tx.execute('create table other (a integer)')
    if (engine === 'mariadb') await expectCode(defining, 'UNSUPPORTED', /would commit/)
    else await defining
    await tx.table('events').insert({ more: 1 })
    if (engine === 'mariadb')
      await expectCode(tx.execute('select * from events'), 'UNSUPPORTED', /after the commit/)
    await tx.rollback()
    expect([await table.search().count(), await store.tables()]).toEqual([3, ['events']])
  })

  test('can make a table that the calls then use', async () => {
    const store = await open()
    await store.execute('create table own (id integer primary key, name varchar(20), day date)')
    const table = store.table('own')
    await table.upsert([
      { id: 2, name: 'a' },
      { id: 1, name: 'B', day: new Date(0), more: [1] },
    ])
    expect(await collect(table.search({ name: { '<': 'a' } }))).toEqual([
      { id: 1, name: 'B', day: new Date(0), more: [1] },
    ])
    await expectCode(table.insert({ id: 'text' }), 'INVALID_VALUE', /cannot widen/)
  })
})
