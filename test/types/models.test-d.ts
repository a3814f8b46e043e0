import * as v from 'valibot'
import { expectTypeOf, test } from 'vitest'
import { z } from 'zod'
import { connect } from '../../src/index.js'

interface User {
  name: string
  age?: number
  joined: Date
  role: 'admin' | 'member'
  tags: string[]
  address: { city: string } | null
  orders: { total: number }[]
  manager?: User
}

const store = await connect(':memory:')
const users = store.model<User>('User')

test('values are typed', async () => {
  expectTypeOf(await users.get('k')).toEqualTypeOf<User | undefined>()
  expectTypeOf((await users.search().page({ size: 1 })).items).toEqualTypeOf<User[]>()
  expectTypeOf(await users.search().max('joined')).toEqualTypeOf<Date | undefined>()
  expectTypeOf(await users.search().countBy('tags')).toEqualTypeOf<Map<string, number>>()
  // @ts-expect-error: fields are missing
  users.set('k', { name: 'Ann' })
  // @ts-expect-error: the entry may be absent
  users.update('k', (user) => ({ ...user, age: 1 }))
})

test('a misspelt field does not compile', () => {
  users.index('address.city').index('orders.total', { multi: true }).index(['name', 'manager.age'])
  users.search({ key: 'k' }).orderBy('name DESC', { '-asc': 'address.city' }, ['key'])
  users.index('town', { path: ['address', 'city'] }).search({ town: 'Oslo', age: 1 })
  // @ts-expect-error
  users.index('nmae')
  // @ts-expect-error
  users.index(['name', 'address.town'])
  // @ts-expect-error
  users.search({ nmae: 'Ann' })
  // @ts-expect-error
  users.search().where({ '-or': [{ name: 'Ann' }, { age: 1, nmae: 'Ann' }] })
  // @ts-expect-error
  users.search().orderBy('nmae DESC')
  // @ts-expect-error
  users.search().orderBy({ '-desc': 'nmae' })
  // @ts-expect-error
  users.search().min('nmae')
})

test('an operand of the wrong type does not compile', () => {
  users.search({
    age: [null, { '>': 1, lt: 5 }],
    joined: { '>': '2020-01-01' },
    tags: ['-and', 'a', { like: 'b%' }],
  })
  users.search({ role: { in: ['admin'], startsWith: 'a' }, '-not': { 'orders.total': { between: [1, 2] } } })
  // @ts-expect-error
  users.search({ age: '1' })
  // @ts-expect-error
  users.search({ age: { '>': '1' } })
  // @ts-expect-error
  users.search({ age: { like: '1%' } })
  // @ts-expect-error
  users.search({ role: 'owner' })
  // @ts-expect-error
  users.search({ joined: 5 })
  // @ts-expect-error
  users.search({ name: { equals: 'Ann' } })
  // @ts-expect-error
  users.search().sum('name')
})

test('Zod and Valibot schemas give the types of reads and of writes', async () => {
  const zod = store.model('A', { schema: z.object({ n: z.number(), role: z.string().default('user') }) })
  const valibot = store.model('B', {
    schema: v.object({ n: v.number(), role: v.optional(v.string(), 'user') }),
  })
  expectTypeOf(await zod.get('k')).toEqualTypeOf<{ n: number; role: string } | undefined>()
  expectTypeOf(await valibot.get('k')).toEqualTypeOf<{ n: number; role: string } | undefined>()
  await zod.index('role').set('k', { n: 1 })
  await valibot.index('role').set('k', { n: 1 })
  // @ts-expect-error
  zod.set('k', { n: '1' })
  // @ts-expect-error
  valibot.search({ m: 1 })
})

test('a wrapper changes the values, and keeps the fields', async () => {
  const names = users.wrap({ wrap: (user) => [user], unwrap: ([user]) => user as User })
  expectTypeOf(await names.search({ age: 1 }).all()).toEqualTypeOf<User[][]>()
})

test('untyped use needs no casts', async () => {
  const model = store.model('Any').index('a.b').index(['c', 'd'])
  await model.set('k', { anything: new Date() })
  await model.update('n', (n = 0) => n + 1)
  expectTypeOf((await store.get('Any', 'k')).anything.getTime()).toBeAny()
  expectTypeOf(
    await model
      .search({ 'a.b': { '>': 1 } })
      .orderBy('c DESC')
      .first(),
  ).toBeAny()
  expectTypeOf(await store.search('Any').sum('c')).toEqualTypeOf<number>()
  store
    .model<Record<string, unknown>>('Loose')
    .index('x')
    .search({ x: { '>': 1 } })
})
