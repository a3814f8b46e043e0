import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test } from 'vitest'
import { newRelay } from '../support/relay.js'
import { administer } from '../support/servers.js'
import { engine, expectCode, expectSound, newTarget, open } from '../support/stores.js'

const cellsOf = async (table) => (await table.dump()).map(({ a }) => a)

async function numbers(rows = [{ a: 1 }, { a: 2 }]) {
  const target = await newTarget()
  const store = await open(target)
  await store.table('t').insert(rows)
  return { target, store, table: store.table('t') }
}

describe('plain SQL that writes while a column widens', () => {
  test.each([
    ['insert into t (a, b) values (3, 0)', [1, 2, 3]],
    ['update t set b = 1 where b is null', [1, 2]],
    ['delete from t where b = 2', [1]],
  ])('is not lost: %s', async (statement, cells) => {
    const { target, store, table } = await numbers([{ a: 1 }, { a: 2, b: 2 }])
    const tx = await store.begin()
    await tx.table('t').insert({ a: 1.5, b: 0 })
    await tx.table('t').insert({ a: 1, b: 0.5 })
    // PostgreSQL makes it wait for the commit.
    const outside = administer(target, statement)
    if (engine === 'postgres') {
      await tx.rollback()
      await outside
    } else {
      await outside
      await expectCode(tx.commit(), 'CONFLICT', /Plain SQL wrote to the table "t"/)
    }
    expect((await cellsOf(table)).sort()).toEqual(cells)
    expect(await table.search({ b: null }).count()).toBe(statement.startsWith('update') ? 0 : 1)
    await table.insert({ a: 1.5 })
    expect(await store.tables()).toEqual(['t'])
  })

  test('does not spoil a transaction whose widening was undone', async () => {
    const { store, table } = await numbers()
    await store.transaction(async (tx) => {
      const inner = await tx.begin()
      await inner.table('t').insert({ a: 'text' })
      await inner.rollback()
      await tx.table('t').insert({ a: 3 })
    })
    expect(await cellsOf(table)).toEqual([1, 2, 3])
  })

  if (engine !== 'mariadb') return

  test('is seen if it commits during the commit', async () => {
    const { target, store, table } = await numbers()
    const [tx, outside] = [await store.begin(), await (await open(target)).begin()]
    await tx.table('t').insert({ a: 'text' })
    await outside.execute('insert into t (a) values (3)')
    const refused = expectCode(tx.commit(), 'CONFLICT')
    await sleep(300)
    await outside.commit()
    await refused
    expect(await cellsOf(table)).toEqual([1, 2, 3])
  })

  test('is kept aside and reported if it comes after the commit', async () => {
    const { target, store, table } = await numbers()
    const relay = await newRelay(target)
    const crashing = await open(relay.url)
    const tx = await crashing.begin()
    await tx.table('t').insert({ a: 'text' })
    // The commit arrives, and nothing after it.
    relay.cutAfter = /(commit|begin)$/
    await expectCode(tx.commit(), 'CONNECTION')
    await administer(target, 'insert into t (a) values (3)')

    const warned = once(process, 'warning')
    await table.insert({ a: 4 })
    expect(await cellsOf(table)).toEqual([1, 2, 'text', 4])
    const [, kept] = await store.tables()
    expect(kept).toMatch(/^unmerged_\w+_t$/)
    expect(await cellsOf(store.table(kept))).toEqual([1, 2, 3])
    expect((await warned)[0].message).toContain(kept)
    expect(JSON.stringify((await store.check()).problems)).toContain(kept)
    await store.table(kept).drop()
    await expectSound(store)
  })

  test("is looked for in another program's columns of any type", async () => {
    const target = await newTarget()
    await administer(
      target,
      "create table t (id int primary key, p point, b bit(3), e enum('x', 'y'), j json, i inet6, f float, y blob)",
      "insert into t values (1, point(1, 2), 5, 'x', '{}', '::1', 0.1, x'ff00')",
    )
    const store = await open(target)
    const change = (meanwhile) =>
      store.transaction(async (tx) => {
        await tx.table('t').search().count()
        await tx.table('t').insert({ id: 2, added: 1 })
        await administer(target, meanwhile)
      })
    for (const cell of ['p = point(2, 1)', 'b = 4', "e = 'y'", "i = '::2'", 'f = 0.2', "y = x'fe00'"])
      await expectCode(change(`update t set ${cell}`), 'CONFLICT')
    await change('select * from t')
    expect([await store.tables(), await store.table('t').search().count()]).toEqual([['t'], 2])
  })
})
