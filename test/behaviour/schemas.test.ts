import * as v from 'valibot'
import { expect, test } from 'vitest'
import { z } from 'zod'
import { expectCode, open } from '../support/stores.js'

test.each([
  ['Zod', z.object({ age: z.number(), role: z.string().default('user') })],
  ['Valibot', v.object({ age: v.number(), role: v.optional(v.string(), 'user') })],
  [
    'an async schema',
    z.object({ age: z.number().refine(async () => true), role: z.string().default('user') }),
  ],
])('%s checks every write, on every handle, and its output is stored', async (_, schema) => {
  const store = await open()
  const model = store.model('User', { schema })
  const value = { age: 1 }
  const setting = model.set('k', value)
  value.age = 2
  await setting
  const bad = { age: 'old' }
  for (const write of [
    () => store.set('User', 'k', bad),
    () => store.transaction((tx) => tx.set('User', 'k', bad)),
    () =>
      model.setMany([
        ['l', value],
        ['k', bad],
      ]),
    () =>
      model.setMany(
        [
          ['l', value],
          ['k', bad],
        ].values(),
      ),
    () => model.update('k', () => bad),
    () => model.search().update(() => bad),
    () => model.migrate('spoil', () => bad),
  ]) {
    const error = await expectCode(write, 'VALIDATION', /key "k".*age: /)
    expect([error.field, error.issues.length]).toEqual(['age', 1])
  }
  expect(await model.search().entries()).toEqual([['k', { age: 1, role: 'user' }]])
  expect(await model.update('k', () => ({ age: 3 }))).toEqual({ age: 3, role: 'user' })
  expect(await model.migrate('a first step', () => bad, { validate: false })).toBe(true)
})

test('a schema sees what a wrapper unwraps, and must be one', async () => {
  const store = await open()
  const model = store.model('A', { schema: z.number() }).wrap({ wrap: (n) => [n], unwrap: ([n]) => n })
  await model.set('k', [1])
  expect(await model.get('k')).toEqual([1])
  await expectCode(() => store.model('A', { schema: {} }), 'INVALID_ARGUMENT', /Standard Schema/)
})
