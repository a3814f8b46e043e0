import { sql } from 'kysely'
import { describe, expect, test } from 'vitest'
import { dateSql } from '../../src/index.js'
import { engine, expectCode, open, writeRaw } from '../support/stores.js'

const [FIRST, SECOND] = [new Date('2020-01-01'), new Date('2020-01-02')]

describe('a Date parameter', () => {
  async function visits() {
    const store = await open()
    await store.table('visits').insert([
      { id: 1, day: FIRST, at: new Date('2020-01-01T10:00Z') },
      { id: 2, day: SECOND, at: SECOND },
    ])
    await store.table('other').insert([
      { id: 2, day: SECOND },
      { id: 3, day: new Date(5) },
    ])
    return store
  }

  test.each([
    ['day = ?', [SECOND], [2]],
    ['at = ?', [SECOND], [2]],
    ['day >= ? and at >= ?', [SECOND, SECOND], [2]],
    ['day < ?', [SECOND], [1]],
    ['? = day', [SECOND], [2]],
    ['id > 0 and ? <= visits.day', [SECOND], [2]],
    ['day between ? and ?', [FIRST, SECOND], [1, 2]],
    ['at between ? and ?', [FIRST, SECOND], [1, 2]],
    ["day not in ('2019-01-01', ?)", [SECOND], [1]],
    ['date(at) = ?', [FIRST], [1]],
    ['coalesce(day, null) = ?', [FIRST], [1]],
    ['day > ? or at <= ?', [SECOND, FIRST], []],
    ['(day) <> ?', [FIRST], [2]],
    ['? != at', [SECOND], [1]],
    ['? between day and day', [SECOND], [2]],
    ['? not between day and visits.at', [SECOND], [1]],
    ['(select max(day) from visits) = ?', [SECOND], [1, 2]],
    ['id in (select id from other where day = ?)', [SECOND], [2]],
    ['id in (select id from other where other.day > ?)', [SECOND], []],
    ['coalesce(at, date(at)) = ?', [SECOND], [2]],
  ])('is met by %s', async (where, values, ids) => {
    const store = await visits()
    const rows = ids.map((id) => ({ id }))
    expect(await store.execute(`select id from visits where ${where} order by id`, values)).toEqual(rows)
    const fragment = sql(Object.assign(where.split('?'), { raw: [] }), ...values)
    expect(await store.table('visits').search(fragment).select('id').all()).toEqual(rows)
  })

  test('follows aliases and views, and is written as its column holds it', async () => {
    const store = await visits()
    await store.execute('update other set day = ?', [FIRST])
    const joined = 'select v.id from other o join visits as v on v.id = o.id where o.day = ? and v.day = ?'
    expect(await store.execute(joined, [FIRST, SECOND])).toEqual([{ id: 2 }])
    await store.execute('create view days as select day as d from visits')
    expect(await store.execute('select count(*) as n from days where d = ?', [FIRST])).toEqual([{ n: 1 }])
    await store.execute('insert into visits (at, id, day) values (?, 3, ?), (?, ?, ?)', [
      ...[FIRST, FIRST],
      ...[FIRST, 4, FIRST],
    ])
    const written = "select count(*) as n from visits where day = '2020-01-01' and at = '2020-01-01 00:00:00'"
    expect(await store.execute(written)).toEqual([{ n: 2 }])
    await store.execute('update visits set at = ?, day = ? where day = ?', [FIRST, FIRST, SECOND])
    expect(await store.execute(written)).toEqual([{ n: 3 }])
  })
})

test('execute decodes the columns that it selects, when asked', async () => {
  const store = await open()
  const row = {
    yes: true,
    day: FIRST,
    at: new Date(1500),
    list: [1n << 70n, { é: new Date(0) }],
    tags: new Set('a'),
    bytes: new Uint8Array([1]),
    text: '[1]',
    other: 5,
  }
  const table = store.table('things')
  await table.insert([row, { yes: false, other: FIRST }, { other: '5' }])
  const decoded = (query, values = []) => store.execute(query, values, { decode: true })
  expect(await decoded('select * from things')).toEqual(await table.dump())
  const query =
    "select t.list as text, '[1]' as list, 1 + 1 as yes from things t where t.text = ? order by day"
  expect(await decoded(query, ['[1]'])).toEqual([{ text: row.list, list: '[1]', yes: 2 }])
  await store.transaction(async () => {
    expect(await decoded('select tags from things where tags is not null')).toEqual([{ tags: row.tags }])
  })
  expect(await decoded('delete from things where 1 = 0')).toEqual([])
  expect((await store.execute('select tags from things'))[0]).toEqual({ tags: '["a"]' })
  await expectCode(store.execute('select 1', [], { decoded: true }), 'INVALID_ARGUMENT')
})

test('dateSql sees the dates in a mixed column, and nothing else there', async () => {
  const store = await open()
  const table = store.table('mixed')
  const dates = [
    new Date('2020-02-29T10:00Z'),
    '2020-02-29',
    '2020-03-01T00:30:00+01:00',
    '2020-02-28T23:00:00-0230',
    '2020-02-29T10:00:00Z',
  ]
  const others = ['unknown', 'now', '12:30', '2021-02-29', '2020-13-01', '', 5, true, { a: 1 }, null]
  await table.insert([...dates, ...others].map((at) => ({ at })))
  const found = async (where) => (await table.search(where).all()).map(({ at }) => at)
  expect(await found(dateSql.after('at', '2020-02-28'))).toEqual(dates)
  expect(await found(dateSql.before('at', '2020-03-01'))).toEqual(dates)
  expect(await found(dateSql.after(sql.ref('at'), dateSql.dateTime('2020-02-29T12:00')))).toEqual([dates[2]])
  expect(await found({ at: { '>': dateSql.addDays('2020-02-28', 1) } })).toEqual(dates.toSpliced(1, 1))
  expect(await store.db.selectFrom('mixed').select('at').where(dateSql.before('at')).execute()).toHaveLength(
    5,
  )
  expect(await table.search(dateSql.before('at')).delete()).toBe(5)
})

test.runIf(engine !== 'sqlite')(
  "ISO text is a date to another program's column, and text to ours",
  async () => {
    const store = await open()
    await store.execute('create table theirs (id integer primary key, day date)')
    await store.table('theirs').insert({ id: 1, day: '2020-01-01' })
    await store.table('ours').insert({ day: FIRST })
    await store.table('ours').insert({ day: '2020-01-01' })
    expect([await store.table('theirs').dump(), await store.table('ours').dump()]).toEqual([
      [{ id: 1, day: FIRST }],
      [{ day: FIRST }, { day: '2020-01-01' }],
    ])
  },
)

test('a URI may lack a scheme, and is then text', async () => {
  const store = await open()
  await writeRaw(store, 'Artist', 'a', '{"website":"smashingpumpkins.com"}')
  const model = store.model('Artist').index('website', { isa: 'URI' })
  await model.set('b', { website: 'https://example.org/' })
  await model.set('c', { website: '/tour?year=1993' })
  expect(await model.get('a')).toEqual({ website: 'smashingpumpkins.com' })
  for (const website of ['smashingpumpkins.com', { startsWith: 'smash' }, { like: '%.com' }])
    expect(await model.search({ website }).keys()).toEqual(['a'])
  expect((await model.search().distinct('website')).map(String)).toEqual([
    '/tour?year=1993',
    'https://example.org/',
    'smashingpumpkins.com',
  ])
  await writeRaw(store, 'Artist', 'd', '{"website":"http://host:port/"}')
  expect(await model.patch('d', { n: 1 })).toEqual({ website: 'http://host:port/', n: 1 })
})
