import { expect, test } from 'vitest'
import { expectCode, expectSound, newTarget, open, pagesOf, range, warnings } from '../support/stores.js'

const BOTH = { ignoreCase: true, ignoreAccents: true }

async function modelOf(names, options) {
  const model = (await open()).model('A').index('name', options)
  await model.setMany(names.map((name, at) => [`k${at}`, { name }]))
  return model
}

const namesIn = async (search) => (await search.all()).map(({ name }) => name)

test('addresses that differ in case clash in a unique index, and keep their spelling', async () => {
  const users = (await open()).model('User').index('email', { unique: true, ignoreCase: true })
  await users.set('a', { email: 'Kit@Example.org' })
  await expectCode(users.set('b', { email: 'kit@example.org' }), 'UNIQUE', /"a"/)
  await users.set('c', { email: 'kıt@example.org' })
  expect(await users.search({ email: 'KIT@example.ORG' }).all()).toEqual([{ email: 'Kit@Example.org' }])
  expect(await users.indexes()).toEqual([{ field: 'email', unique: true, ignoreCase: true }])
})

test('titles sort alphabetically, in pages too', async () => {
  const search = (await modelOf(['pear', 'Zest', 'apple', 'Éclair'], BOTH)).search().orderBy('name')
  expect(await namesIn(search)).toEqual(['apple', 'Éclair', 'pear', 'Zest'])
  expect((await pagesOf(search, 1)).flat()).toEqual(await search.all())
  expect(await search.min('name')).toBe('apple')
})

test.each([
  [{ ignoreCase: true }, 'É', 'e\u0301', true],
  [{ ignoreAccents: true }, 'é', 'e\u0301', true],
  [{ ignoreCase: true }, 'é', 'e', false],
  [{ ignoreAccents: true }, 'É', 'e', false],
  [{ ignoreCase: true }, 'Straße', 'STRASSE', true],
  [{ ignoreCase: true }, 'ΟΔΟΣ', 'οδοσ', true],
  [BOTH, 'Łódź', 'lodz', true],
  [BOTH, 'İstanbul', 'istanbul', true],
  [BOTH, 'й', 'и', false],
  [BOTH, 'が', 'か', false],
  [BOTH, 'कु', 'क', false],
  [BOTH, '≠', '=', false],
  [{}, 'é', 'e\u0301', false],
])('with %o, that %s equals %s is %s', async (options, name, operand, isEqual) => {
  expect(await (await modelOf([name], options)).search({ name: operand }).count()).toBe(Number(isEqual))
})

test('every operator folds its operand, and other kinds stay as they are', async () => {
  const long = 'Ü'.repeat(300)
  const model = await modelOf(['Crème Brûlée', 'apple', long, 5], BOTH)
  for (const name of [
    { in: ['CREME BRULEE', 'x'] },
    { between: ['B', 'D'] },
    { startsWith: 'CRÉ' },
    { endsWith: 'LÉE' },
    { contains: 'me br' },
    { like: 'cr_mé%' },
  ]) {
    expect(await namesIn(model.search({ name }))).toEqual(['Crème Brûlée'])
    expect(await namesIn(model.search([{ name }, { other: 1 }]).scan())).toEqual(['Crème Brûlée'])
  }
  expect(await namesIn(model.search({ name: ['u'.repeat(300), 5] }))).toEqual([long, 5])
  expect(await model.search({ name: 'APPLE' }).delete()).toBe(1)
})

test('multi-entry and compound indexes fold too', async () => {
  const store = await open()
  const model = store.model('A').index('tags', { multi: true, ignoreCase: true })
  model.index(['team', 'name'], { unique: true, ignoreCase: true })
  await model.set('a', { tags: ['Bug', 'BUG'], team: 'Web', name: 'Ann' })
  expect(await model.search({ tags: 'bug' }).countBy('tags')).toEqual(new Map([['bug', 1]]))
  await expectCode(model.set('b', { team: 'WEB', name: 'ann' }), 'UNIQUE')
  await expectSound(store)
})

test('folding a large index rebuilds it for every process, and undoing that warns', async () => {
  const warned = warnings()
  const target = await newTarget()
  const [store, other] = [await open(target), await open(target)]
  const model = store.model('A').index('name', { unique: true }).index('n')
  await model.setMany([...range(600).map((n) => [n, { name: `Name ${n}`, n }]), ['twin', { name: 'NAME 7' }]])
  model.index('name', { unique: true, ignoreCase: true })
  await expectCode(store.reindex(), 'UNIQUE')
  await model.delete('twin')
  model.index('name', { unique: true, ignoreCase: true })
  await store.reindex()
  expect(await other.search('A', { name: 'NAME 7' }).keys()).toEqual(['7'])
  await expectCode(other.set('A', 'twin', { name: 'name 7' }), 'UNIQUE')
  await expectSound(store)
  expect(await warned()).toEqual([])

  expect(await other.model('A').index('name', { unique: true }).search({ name: 'NAME 7' }).count()).toBe(0)
  expect(await warned()).toEqual([expect.stringContaining('removes ignoreCase from "name"')])
})

test('a huge run of marks is folded like any text', async () => {
  const name = `a${'\u0301\u0323'.repeat(500_000)}`
  expect(await (await modelOf([name], BOTH)).search({ name: name.toUpperCase() }).count()).toBe(1)
})

test('a URI cannot be folded', async () => {
  const store = await open()
  store.model('A').index('link', { isa: 'URI', ignoreCase: true })
  await expectCode(store.reindex(), 'INVALID_ARGUMENT', /only text/)
})
