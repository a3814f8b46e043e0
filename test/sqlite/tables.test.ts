import { expect, test } from 'vitest'
import { copyOfFixture, expectSound, newFile, open } from '../support/stores.js'

test('new columns have the types and forms that the Python tools read', async () => {
  const store = await open()
  await store.table().insert({
    i: 1,
    r: 0.5,
    t: '',
    b: true,
    d: new Date(0),
    dt: new Date(1000),
    j: { é: 2 ** 60 },
    s: new Set('a'),
    x: Buffer.alloc(1),
  })
  const declared = (
    await store.execute("select lower(type) as type from pragma_table_info('dumptruck')")
  ).map(({ type }) => type)
  expect(declared).toEqual([
    'integer',
    'real',
    'text',
    'boolean integer',
    'date text',
    'datetime text',
    'json text',
    'jsonset text',
    'bytes blob',
  ])
  expect(await store.execute('select b, d, dt, j, s from dumptruck')).toEqual([
    { b: 1, d: '1970-01-01', dt: '1970-01-01 00:00:01', j: '{"\\u00e9":1.152921504606847e+18}', s: '["a"]' },
  ])
})

test('widening keeps constraints, triggers, views and the rows that refer to the table', async () => {
  const path = newFile()
  const [store, other] = [await open(path), await open(path)]
  store.dbh.exec(`
    create table parent ("a,(" text default ',)', /* , */ n numeric(5, 2) not null unique check (n <> 0), z);
    create table child (n references parent (n) on delete cascade);
    create view doubled as select n * 2 as n from parent;
    create trigger adopt after insert on parent begin insert into child values (new.n); end`)
  await other.table('parent').insert({ n: 1 })
  const tx = await store.begin()
  await tx.table('parent').insert({ n: '002' })
  await tx.rollback()
  expect((await store.table('parent').columns())[1].type).toBe('real')
  await store.table('parent').insert({ n: '003' })
  await other.table('parent').insert({ n: '004' })
  expect(await store.execute('select * from parent join child using (n)')).toEqual(
    [1, '003', '004'].map((n) => ({ 'a,(': ',)', n, z: null })),
  )
  expect(await other.execute('select max(n) as n from doubled')).toEqual([{ n: 8 }])
  await expect(store.table('parent').insert({ n: 0 })).rejects.toThrow(/CHECK/)
  await expectSound(store)
})

test("Perl's side tables are not listed, and a truck's file opens read-only", async () => {
  expect(await (await open(copyOfFixture('perl/perl-store.sqlite'))).tables()).toEqual([])
  const store = await open(copyOfFixture('trucks/dbtruck3.sqlite'), { readonly: true })
  expect([await store.varsTable().get('digits'), await store.table('dbtruckdata').search().count()]).toEqual([
    '007',
    5,
  ])
  await expectSound(store)
})
