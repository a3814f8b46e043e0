import { describe, expect, test } from 'vitest'
import { inProcesses } from '../support/processes.js'
import { engine, expectCode, newFile, newTarget, open, range } from '../support/stores.js'

const valuesOf = async (table, column = 'n') => (await table.dump()).map((row) => row[column])
const typesOf = async (table) => (await table.columns()).map(({ type }) => type)

describe('insert', () => {
  test('makes the table and typed columns, and takes empty rows and lists', async () => {
    const store = await open()
    const table = store.table()
    expect([await table.insert([]), await store.tables(), await table.dump(), await table.columns()]).toEqual(
      [{ count: 0 }, [], [], []],
    )
    await expectCode(table.insert({}), 'INVALID_VALUE', /without a column/)
    const row = {
      i: 2n ** 62n,
      r: 0.1,
      t: 'é',
      b: false,
      d: new Date(0),
      dt: new Date(1),
      j: { a: [1n] },
      s: new Set([1]),
      x: new Uint8Array([0]),
      e: null,
    }
    expect(await table.insert([row, {}])).toEqual({ count: 2 })
    await table.insert({})
    const nulls = Object.fromEntries(Object.keys(row).map((name) => [name, null]))
    expect(await table.dump()).toStrictEqual([row, nulls, nulls])
    expect(await typesOf(table)).toEqual([
      'integer',
      'real',
      'text',
      'boolean',
      'date',
      'datetime',
      'json',
      'set',
      'bytes',
      'empty',
    ])
    expect([await store.tables(), (await store.info()).tables]).toEqual([['dumptruck'], { dumptruck: 3 }])
    expect(
      await store
        .table(undefined, { raw: ['json', 'dates', 'booleans'] })
        .search()
        .select(['b', 'd', 'dt', 's'])
        .first(),
    ).toEqual({
      b: 0,
      d: '1970-01-01',
      dt: '1970-01-01 00:00:00.001000',
      s: '[1]',
    })
  })

  test('keeps a column first seen in row 5,000, and takes thousands of wide rows after a narrow one', async () => {
    const store = await open()
    await store.table('late').insert(range(5000).map((n) => (n < 4999 ? { n } : { n, late: 'kept' })))
    expect(
      await store
        .table('late')
        .search({ late: { '!=': null } })
        .all(),
    ).toEqual([{ n: 4999, late: 'kept' }])
    const wide = (n) => Object.fromEntries(range(300).map((at) => [`c${at}`, n]))
    await store.table('wide').insert([{ c0: -1 }, ...range(2000).map(wide)])
    expect(await store.table('wide').search({ c299: 1999 }).all()).toEqual([wide(1999)])
  })

  test('copies its rows at once, keeps the order of calls, and refuses what it cannot store', async () => {
    const table = (await open()).table()
    const row = { n: [1] }
    const calls = [table.insert(row), table.insert({ n: [3] })]
    row.n.push(2)
    expect(await valuesOf(table)).toEqual([[1], [3]])
    await Promise.all(calls)
    await expectCode(table.insert([{ n: 1 }, { n: () => {} }]), 'INVALID_VALUE', /row 2, column "n"/)
    for (const rows of [5, 'text', [[1]], [null], new Date()])
      await expectCode(table.insert(rows), 'INVALID_VALUE', /plain object/)
    await expectCode(
      table.insert(Object.fromEntries(range(1001).map((n) => [n, n]))),
      'LIMIT',
      /1000 columns/,
    )
    expect(await table.search().count()).toBe(2)
  })

  test('with rowids gives and shows the numbers of the rows', async () => {
    const table = (await open()).table('t', { rowids: true })
    expect(await table.insert([{ n: 'a' }, { n: 'b' }])).toEqual({ count: 2, rowids: [1, 2] })
    expect(await table.search({ rowid: 2 }).all()).toEqual([{ rowid: 2, n: 'b' }])
    await table.insert(await table.dump())
    expect(await table.columns()).toHaveLength(1)
  })

  test('two processes adding the same new columns at once both succeed', async () => {
    const target = await newTarget()
    await inProcesses(
      3,
      `const store = await connect(input.target, { durability: 'relaxed' })
       for (let n = 0; n < 8; n++) await store.table().insert({ ['c' + n]: n, mixed: [1, 2.5, 'a'][input.id] })
       await store.close()`,
      { target },
    )
    const table = (await open(target)).table()
    expect([(await table.columns()).length, [...(await table.search().countBy('mixed'))]]).toEqual([
      9,
      [
        [1, 8],
        [2.5, 8],
        ['a', 8],
      ],
    ])
  })
})

describe('widening', () => {
  test('null, 5, 2.5 and "007" read back, and the indexes survive', async () => {
    const table = (await open()).table()
    await table.insert({ id: 0, n: null, last: 0 })
    await table.createIndex('n', { unique: true })
    await table.createIndex(['last', 'n'])
    const [indexes, types] = [await table.indexes(), []]
    for (const n of [5, 2.5, '007']) {
      await table.insert({ n })
      types.push((await typesOf(table))[1])
    }
    expect([await valuesOf(table), types, await table.indexes()]).toEqual([
      [null, 5, 2.5, '007'],
      ['integer', 'real', 'mixed'],
      indexes,
    ])
    await expectCode(table.insert({ n: 5 }), 'UNIQUE')
    await table.insert({ n: '5' })
    expect(await table.search({ n: [5, '007'] }).count()).toBe(2)
  })

  test.each([
    [[2n ** 53n + 1n, 0.5]],
    [[0.5, 2n ** 53n + 1n]],
    [[1e21, 2 ** 60, 1e-7, 'x']],
    [['5', "'", '$dbix:boolean:1', '-', '', 5]],
    [[new Date(0), new Date(1), '1970-01-01']],
    [[true, false, 1]],
  ])('keeps %o apart', async (values) => {
    const table = (await open()).table()
    for (const n of values) await table.insert({ n })
    expect(await valuesOf(table)).toStrictEqual(values)
    for (const n of values) expect(await table.search({ n }).all()).toStrictEqual([{ n }])
  })
})

describe('names', () => {
  test('columns that differ by case are one, and both in a row is refused', async () => {
    const store = await open()
    await store.table('Posts').insert({ Tags: 1 })
    await store.table('posts').insert([{ tags: 2 }, { TAGS: 3 }])
    expect([
      await store.tables(),
      await store
        .table('POSTS')
        .search({ tAgS: { '>': 1 } })
        .all(),
    ]).toEqual([['Posts'], [{ Tags: 2 }, { Tags: 3 }]])
    await expectCode(
      store.table('Posts').insert({ Tags: null, tags: 2 }),
      'INVALID_VALUE',
      /"Tags" and "tags"/,
    )
  })

  test.each([`no^[hs!'e]?'sf_"&'`, 'a.b as c', '`$1;--', '__proto__', 'rowid', ' 7'])(
    '%s names a table and a column',
    async (name) => {
      const store = await open()
      const table = store.table(name)
      await table.create({ [name]: 1 }, { keys: [name] })
      await table.upsert([{ [name]: 2 }, { [name]: 'a' }, { [name]: 2 }])
      await table.dropIndex(await table.createIndex(name))
      expect(
        await table
          .search({ [name]: { '!=': null } })
          .orderBy(`${name} DESC`)
          .all(),
      ).toStrictEqual([{ [name]: 'a' }, { [name]: 2 }])
      await table.drop()
      expect(await store.tables()).toEqual([])
    },
  )

  test('one that is reserved, or that the engine would cut or cannot hold, is refused', async () => {
    const store = await open()
    for (const name of ['__Store__', '__store__', '__NoSQL_Mine', '', 'a\0'])
      await expectCode(() => store.table(name), 'INVALID_KEY')
    const [tables, columns] = {
      sqlite: [['sqlite_mine'], []],
      postgres: [
        ['é'.repeat(32), 'pg_class'],
        ['x'.repeat(64), 'xmin'],
      ],
      mariadb: [
        ['x'.repeat(65), '$'.repeat(60)],
        ['x'.repeat(65), '😀', 'a ', 'É'],
      ],
    }[engine]
    for (const name of tables)
      await expectCode(store.table(name).insert({ a: 1 }), 'INVALID_KEY', /cannot be used/)
    for (const name of [...columns, '__rowid__'])
      await expectCode(store.table().insert({ é: 1, [name]: 1 }), 'INVALID_KEY', /cannot be used/)
    expect(await store.tables()).toEqual([])
  })
})

describe('keys and indexes', () => {
  test('create takes keys, inserts nothing, and a batch with a duplicate key stores no row', async () => {
    const table = (await open()).table()
    await table.create({ a: 'x', b: 1, n: 1 }, { keys: ['a', 'B'] })
    await table.create({ other: 1 }, { ifNotExists: true })
    await expectCode(table.create({ a: 1 }), 'CONFLICT')
    expect((await table.columns()).map(({ name, key }) => [name, key])).toEqual([
      ['a', true],
      ['b', true],
      ['n', false],
    ])
    await expectCode(table.insert([...range(3000), 0].map((b) => ({ a: 'x', b }))), 'UNIQUE')
    await expectCode(table.insert({ a: 'x' }), 'INVALID_VALUE', /"b".*is a key/)
    await table.insert(['x', 'X', 'x '].map((a) => ({ a, b: 1 })))
    expect(await valuesOf(table, 'a')).toEqual(['x', 'X', 'x '])
  })

  test('upsert replaces every whole row that shares a key or a unique value', async () => {
    const table = (await open()).table()
    await table.create({ id: 1, code: 'a', n: 1 }, { keys: 'id' })
    expect(await table.createIndex('code', { unique: true })).toBe('dumptruck_code')
    await table.upsert([
      { id: 1, code: 'a', n: 1 },
      { id: 2, code: 'b', n: 2 },
      { id: 3, n: 3 },
      { id: 4, n: 4 },
      { id: 4, n: 5 },
    ])
    await table.upsert({ id: 1, code: 'b' })
    expect(await table.search().orderBy('id').all()).toEqual([
      { id: 1, code: 'b', n: null },
      { id: 3, code: null, n: 3 },
      { id: 4, code: null, n: 5 },
    ])
  })

  test('indexes are listed and dropped, and say what is wrong', async () => {
    const table = (await open()).table()
    await expectCode(table.createIndex('a'), 'INVALID_ARGUMENT', /no table/)
    await table.insert([{ 'a b': 'x', ab: 1 }, { 'a b': 'x' }])
    await expectCode(table.createIndex('a b', { unique: true }), 'UNIQUE')
    await expectCode(table.createIndex('c'), 'INVALID_ARGUMENT', /no column/)
    const names = [await table.createIndex('a b'), await table.createIndex('AB')]
    await expectCode(table.createIndex('ab'), 'CONFLICT')
    expect(await table.createIndex('ab', { ifNotExists: true })).toBe(names[1])
    await table.dropIndex(names[0])
    await table.dropIndex(names[0], { ifExists: true })
    await expectCode(table.dropIndex(names[0]), 'INVALID_ARGUMENT')
    expect([await table.indexes(), await table.clear()]).toEqual([
      [{ name: names[1], columns: ['ab'], unique: false }],
      2,
    ])
    await table.drop()
    await table.drop({ ifExists: true })
    await expectCode(table.drop(), 'INVALID_ARGUMENT')
  })
})

describe('in a transaction', () => {
  test.each(['commit', 'rollback'])(
    'new tables, columns, types and indexes follow the %s',
    async (ending) => {
      const store = await open()
      await store.table('old').insert({ n: 1 })
      await store.table('doomed').insert({ n: 1 })
      const tx = await store.begin()
      await tx.set('A', 'k', 1)
      for (const table of [tx.table('old'), tx.table('new')]) {
        await table.insert({ n: 2 })
        await table.insert({ n: 'three', more: true })
        await table.createIndex('more')
        expect(await table.search({ more: true }).count()).toBe(1)
      }
      await tx.table('doomed').drop()
      await tx[ending]()
      const state = [
        await store.tables(),
        await valuesOf(store.table('old')),
        (await store.table('old').indexes()).length,
        await store.models(),
      ]
      expect(state).toEqual(
        ending === 'commit' ? [['new', 'old'], [1, 2, 'three'], 1, ['A']] : [['doomed', 'old'], [1], 0, []],
      )
      expect((await store.execute('select * from old'))[0]).toEqual(
        ending === 'commit' ? { n: engine === 'sqlite' ? 1 : '1', more: null } : { n: 1 },
      )
      const stored = (await store.db.introspection.getTables()).map(({ name }) => name)
      expect(stored.filter((name) => !/^__(Store|NoSQL_[A-Z][a-zA-Z]+)__$/.test(name)).sort()).toEqual(
        state[0],
      )
    },
  )

  test('read-then-write loses no update', async () => {
    const store = await open()
    const vars = store.varsTable()
    await Promise.all(
      range(8).map(() => store.transaction(async () => vars.set('n', ((await vars.get('n')) ?? 0) + 1))),
    )
    expect(await vars.get('n')).toBe(8)
  })
})

test.each([undefined, 'dbtruckvars', 'mine'])("varsTable(%s) has the stash's interface", async (name) => {
  const store = await open()
  const vars = store.varsTable(name)
  expect([await vars.get('a'), await vars.all(), await vars.delete('a'), await vars.clear()]).toEqual([
    undefined,
    {},
    false,
    0,
  ])
  const values = { a: '007', A: 7, real: 0.5, big: 2n ** 70n, map: new Map([[1, 2]]), nul: 'a\0' }
  const calls = Object.entries(values).map(([name, value]) => vars.set(name, value))
  expect(await vars.all()).toStrictEqual(values)
  await Promise.all(calls)
  expect([await vars.delete('a'), await vars.get('A'), await vars.clear(), await store.tables()]).toEqual([
    true,
    7,
    5,
    name === 'mine' ? ['mine'] : [],
  ])
})

test('backup and vacuum cover tables, their keys and their indexes', async () => {
  const store = await open()
  const table = store.table('t')
  await table.create({ id: 1 }, { keys: 'id' })
  await table.insert(range(1500).map((id) => ({ id, n: [id, `${id}`, new Date(id)][id % 3] })))
  await table.createIndex('n', { unique: true })
  await store.varsTable().set('page', 3)
  await store.vacuum()
  const path = newFile()
  await store.backup(path)
  const contents = (on) =>
    Promise.all([
      on.table('t').dump(),
      on.table('t').columns(),
      on.table('t').indexes(),
      on.varsTable().all(),
    ])
  expect(await contents(await open(path))).toEqual(await contents(store))
  await expectCode(store.copyTo(await open(path)), 'CONFLICT')
})
