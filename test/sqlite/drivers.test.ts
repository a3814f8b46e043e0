// What each SQLite driver must do alike. test/package/runtimes.test.ts runs this on the others.
import { sql } from 'kysely'
import { expect, onTestFinished, test, vi } from 'vitest'
import { expectCode, newFile, open } from '../support/stores.js'

test('text keeps its NUL, integers their digits, and rows their order', async () => {
  const store = await open(':memory:')
  const query = `with t(n) as (values (1), (3), (2)) select n, ? || char(0) || n as text, 9007199254740993 as big, x'00' as bytes
    from t order by n desc; -- a comment`
  expect(await store.execute(query, ['a'])).toStrictEqual(
    [3, 2, 1].map((n) => ({ n, text: `a\0${n}`, big: 9007199254740993n, bytes: new Uint8Array(1) })),
  )
})

test('a repeated statement sees a column that has been added since, by any connection', async () => {
  const path = newFile()
  const [store, other] = [await open(path), await open(path)]
  await store.execute('create table t as select 1 as a')
  expect(await store.execute('select * from t')).toEqual([{ a: 1 }])
  await other.execute('alter table t add column b')
  expect(await store.execute('select * from t')).toEqual([{ a: 1, b: null }])
})

test('what would be run in part, or bound as null, is refused', async () => {
  const store = await open(':memory:')
  await store.execute('create table t (a)')
  await expectCode(store.execute('insert into t values (1); insert into t values (2)'), 'SQL')
  await expectCode(store.execute(' -- nothing'), 'SQL')
  for (const value of [new Date(), {}, true])
    await expectCode(sql`insert into t values (${value})`.execute(store.db), 'SQL')
  await expectCode(sql.raw('insert into t values (?)').execute(store.db), 'SQL')
  for (const name of [':a', '@a', '$a'])
    await expectCode(store.execute(`insert into t values (${name})`), 'SQL')
  expect(await store.execute('select * from t')).toEqual([])
})

test('a write that starts as a read does is no read', async () => {
  const store = await open()
  await store.execute('create table t (a)')
  const tx = await store.begin()
  const writing = store.execute('with one as (select 1) insert into t select * from one returning a')
  await tx.rollback()
  expect([await writing, await store.execute('select * from t')]).toEqual([[{ a: 1 }], [{ a: 1 }]])
})

test('foreign keys hold, and a store in memory can be backed up', async () => {
  const [store, path] = [await open(':memory:'), newFile()]
  await store.execute('create table t (a primary key, b references t)')
  await expectCode(store.execute('insert into t values (1, 2)'), 'SQL')
  await store.set('A', 'k', 1)
  await store.backup(path)
  expect(await (await open(path)).get('A', 'k')).toBe(1)
})

test('a folder, a file that must exist, and one that is no database are refused', async () => {
  await expectCode(open(newFile('.')), 'CONNECTION')
  await expectCode(open(newFile(), { driver: { fileMustExist: true } }), 'CONNECTION')
  await expectCode(open(process.execPath, { readonly: true }), 'CORRUPT')
})

test('a backup ends under fake timers', async () => {
  const [store, path] = [await open(), newFile()]
  await store.set('A', 'k', 1)
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  await Promise.all([store.backup(path), store.delete('A', 'k')])
  expect(await (await open(path)).get('A', 'k')).toBe(1)
})
