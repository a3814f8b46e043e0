import * as v from 'valibot'
import { describe, expect, test } from 'vitest'
import { z } from 'zod'
import { expectCode, expectSound, on, open, range, stoppedClock } from '../support/stores.js'

async function modelWith(value, schema?) {
  const store = await open()
  const model = store.model('A', { schema })
  await model.set('k', value)
  return Object.assign(model, { store })
}

describe('patch', () => {
  test('merges objects, removes what is undefined, and replaces all else', async () => {
    const model = await modelWith({
      a: { b: 1, c: { d: 2, e: 3 } },
      list: [1, 2],
      at: new Date(1),
      gone: 1,
      n: 1,
      big: 5n,
    })
    const expected = { a: { b: null, c: { e: 3, f: 4 } }, list: [3], at: new Date(2), n: { x: 1 }, big: 5n }
    const changes = {
      a: { b: null, c: { d: undefined, f: 4 } },
      list: [3],
      at: new Date(2),
      gone: undefined,
      n: { x: 1, y: undefined },
    }
    expect(await model.patch('k', changes)).toStrictEqual(expected)
    expect(await model.get('k')).toStrictEqual(expected)
  })

  test('writes nothing for an absent key, and takes ifMatch', async () => {
    const model = await modelWith({ n: 1 })
    expect(await model.patch('none', { n: 1 })).toBeUndefined()
    expect(await model.exists('none')).toBe(false)
    const { etag } = await model.getEntry('k')
    await model.patch('k', { n: 2 }, { ifMatch: etag })
    await expectCode(model.patch('k', { n: 3 }, { ifMatch: etag }), 'CONFLICT')
    await expectCode(model.patch('none', { n: 3 }, { ifMatch: etag }), 'CONFLICT')
    expect(await model.get('k')).toEqual({ n: 2 })
  })

  test('keeps the expiry and the indexes, and copies its argument at once', async () => {
    const advance = stoppedClock()
    const model = (await modelWith({ email: 'a' })).index('email', { unique: true })
    await model.set('soon', { email: 'b' }, { ttl: 100 })
    const changes = { email: 'c', list: [1] }
    const patching = model.patch('soon', changes)
    changes.list.push(2)
    changes.email = 'd'
    expect(await patching).toEqual({ email: 'c', list: [1] })
    await expectCode(model.patch('k', { email: 'c' }), 'UNIQUE')
    advance(100)
    expect(await model.patch('soon', { n: 1 })).toBeUndefined()
    await expectSound(model.store)
  })

  test('takes __proto__ as plain data', async () => {
    const model = await modelWith({})
    await model.patch('k', JSON.parse('{"__proto__":{"a":1},"constructor":{"prototype":{"b":2}}}'))
    await model.patch('k', JSON.parse('{"__proto__":{"c":3}}'))
    expect(JSON.stringify(await model.get('k'))).toBe(
      '{"__proto__":{"a":1,"c":3},"constructor":{"prototype":{"b":2}}}',
    )
    expect([{}.a, {}.b, {}.c]).toEqual([undefined, undefined, undefined])
  })

  test('refuses bad changes, and a value that is no object', async () => {
    const model = await modelWith([1])
    const cyclic = {}
    cyclic.self = cyclic
    await model.set('o', { n: 1 })
    await expectCode(model.patch('k', { n: 1 }), 'INVALID_VALUE', /key "k".*Only an object/)
    await expectCode(model.search().orderBy('key DESC').patch({ n: 2 }), 'INVALID_VALUE')
    await expectCode(model.patch('o', [1]), 'INVALID_ARGUMENT')
    await expectCode(model.patch('o', cyclic), 'LIMIT')
    await expectCode(model.patch('o', { f() {} }), 'INVALID_VALUE')
    await expectCode(model.patch('o', { $set: { n: 2 } }), 'INVALID_ARGUMENT', /MongoDB/)
    expect(await model.getMany(['k', 'o'])).toEqual([[1], { n: 1 }])
  })

  test('works on the data under a wrapper, between the plug-ins', async () => {
    const store = await open()
    store.use(on('set', (event, next) => next(Object.assign(event, { value: { sealed: event.value } }))))
    store.use(on('get', async (_, next) => (await next())?.sealed))
    const model = store.model('A').wrap({ wrap: (data) => ({ data }), unwrap: ({ data }) => data })
    await model.set('k', { data: { a: 1 } })
    expect(await model.patch('k', { b: 2 })).toEqual({ data: { a: 1, b: 2 } })
  })

  test('of a search changes every match, and counts them', async () => {
    const model = (await open()).model('A').index('n')
    await model.setMany(range(30).map((n) => [n, { n, meta: { n } }]))
    expect(await model.search({ n: { '>=': 10 } }).patch({ meta: { big: true } })).toBe(20)
    expect(await model.getMany([9, 10])).toEqual([
      { n: 9, meta: { n: 9 } },
      { n: 10, meta: { n: 10, big: true } },
    ])
  })
})

let salt = 0
const hash = (text) => `hash${++salt}(${text})`
const hashOf = (text) => expect.stringMatching(new RegExp(`^hash\\d+\\(${text}\\)$`))
const split = (text) => text.split(',')
const ANN = { name: ' Ann ', password: 'secret', tags: 'a,b', profile: { pin: '1', city: 'Oslo' } }
const SCHEMAS = {
  zod: (tags) =>
    z.object({
      name: z.string().trim().min(1),
      password: z.string().transform(hash),
      tags: z.string().transform(tags),
      profile: z.object({ pin: z.string().transform(hash), city: z.string() }).optional(),
    }),
  valibot: (tags) =>
    v.object({
      name: v.pipe(v.string(), v.trim(), v.minLength(1)),
      password: v.pipe(v.string(), v.transform(hash)),
      tags: v.pipe(v.string(), v.transform(tags)),
      profile: v.optional(v.object({ pin: v.pipe(v.string(), v.transform(hash)), city: v.string() })),
    }),
}

describe.each(
  Object.keys(SCHEMAS).flatMap((name) => [
    [name, 'its own output', String],
    [name, 'only text', split],
  ]),
)('a %s schema that takes %s', (vendor, _, tags) => {
  const start = async () => {
    const model = await modelWith(ANN, SCHEMAS[vendor](tags))
    return [model, await model.get('k')]
  }

  test('transforms what a patch gives, and nothing else', async () => {
    const [model, stored] = await start()
    const moved = { ...stored, name: 'Bob', profile: { ...stored.profile, city: 'Rome' } }
    expect(await model.patch('k', { name: ' Bob ', profile: { city: 'Rome' } })).toEqual(moved)
    await model.search().patch({ password: 'new' })
    expect(await model.get('k')).toEqual({ ...moved, password: hashOf('new') })
    expect((await model.patch('k', { tags: 'c,d', profile: undefined })).tags).toEqual(tags('c,d'))
    expect(await model.get('k')).not.toHaveProperty('profile')
  })

  test('refuses a patch that does not fit', async () => {
    const [model, stored] = await start()
    for (const [changes, field] of [
      [{ name: '' }, 'name'],
      [{ name: undefined }, 'name'],
      [{ tags: ['x'] }, 'tags'],
      [{ profile: { city: 5 } }, 'profile.city'],
    ])
      expect(await expectCode(model.patch('k', changes), 'VALIDATION')).toMatchObject({ key: 'k', field })
    expect(await model.get('k')).toEqual(stored)
  })

  test('lets update and migrate validate only their changes', async () => {
    const [model, stored] = await start()
    const options = { validate: 'changes' }
    await model.update('k', (user) => Object.assign(user, { name: ' Bob ' }), options)
    await model.search().update((user) => ({ ...user, name: `${user.name}by` }), options)
    await model.migrate('pin', (user) => ({ ...user, profile: { ...user.profile, pin: '2' } }), options)
    expect(await model.get('k')).toEqual({
      ...stored,
      name: 'Bobby',
      profile: { city: 'Oslo', pin: hashOf('2') },
    })
    await expectCode(
      model.update('k', (user) => ({ ...user, name: '' }), options),
      'VALIDATION',
    )
    expect((await model.update('new', () => ANN, options)).password).toEqual(hashOf('secret'))
    expect((await model.update('k', (user) => ({ ...user, name: '' }), { validate: false })).password).toBe(
      stored.password,
    )
  })
})

describe('validating changes', () => {
  const password = z.string().transform(hash)

  test('is not what update does unasked', async () => {
    const model = await modelWith({ password: 'x' }, z.object({ password }))
    expect((await model.update('k', (user) => user)).password).toEqual(hashOf('hash\\d+\\(x\\)'))
  })

  test('runs rules over several fields, and refreshes what follows from a change', async () => {
    const schema = z
      .object({ from: z.number(), to: z.number(), password })
      .refine(({ from, to }) => from < to, { path: ['to'] })
      .transform((range) => ({ ...range, length: range.to - range.from }))
    const model = await modelWith({ from: 1, to: 5, password: 'x' }, schema)
    await expectCode(model.patch('k', { from: 9 }), 'VALIDATION', /to:/)
    expect(await model.patch('k', { from: 2 })).toEqual({ from: 2, to: 5, length: 3, password: hashOf('x') })
  })

  test('keeps what the schema does not know, and adds its defaults', async () => {
    const model = await modelWith({ n: 1, newer: true })
    model.store.model('A', { schema: z.object({ n: z.number(), role: z.string().default('member') }) })
    expect(await model.patch('k', { n: 2, stray: 1 })).toEqual({ n: 2, newer: true, role: 'member' })
  })

  const cents = (euros) => euros * 100

  test.each([
    z
      .object({
        price: z.number().transform(cents),
        paid: z.number().transform(cents),
        tags: z.string().transform(split),
      })
      .refine(({ price, paid }) => paid <= price)
      .transform((bill) => ({ ...bill, due: bill.price - bill.paid })),
    v.pipe(
      v.object({
        price: v.pipe(v.number(), v.transform(cents)),
        paid: v.pipe(v.number(), v.transform(cents)),
        tags: v.pipe(v.string(), v.transform(split)),
      }),
      v.check(({ price, paid }) => paid <= price),
      v.transform((bill) => ({ ...bill, due: bill.price - bill.paid })),
    ),
  ])("shows the object's own rules the stored fields as they are: %#", async (schema) => {
    const model = await modelWith({ price: 10, paid: 5, tags: 'a' }, schema)
    await expectCode(model.patch('k', { paid: 500 }), 'VALIDATION', /does not fit/)
    expect(await model.patch('k', { price: 20 })).toEqual({ price: 2000, paid: 500, tags: ['a'], due: 1500 })
  })

  test('leaves alone what is beside the change, whatever would become of it', async () => {
    const tags = z.preprocess(split, z.array(z.string()))
    const inner = z.object({ tags: z.string().transform(split), n: z.number() }).catch({ tags: [], n: 0 })
    const model = await modelWith({ tags: ['a'], inner: { tags: ['b'], n: 1 }, legacy: { a: 1, b: 2 } })
    model.store.model('A', { schema: z.object({ tags, inner }) })
    const expected = { tags: ['a'], inner: { tags: ['b'], n: 2 }, legacy: { a: 1, b: 2 } }
    expect(await model.patch('k', { inner: { n: 2 }, legacy: { a: 5 } })).toEqual(expected)
    model.store.model('A', { schema: z.looseObject({ tags }) })
    expect(await model.patch('k', { x: 1 })).toEqual({ ...expected, x: 1 })
    model.store.model('A', { schema: v.strictObject({}) })
    await expectCode(model.patch('k', { y: 1 }), 'VALIDATION')
  })

  test('works with a schema that cannot be taken apart, where its output shows enough', async () => {
    const whole = (schema) => ({ '~standard': { ...schema['~standard'], vendor: 'another' } })
    const model = await modelWith(
      { n: 1, price: 1, password: 'x' },
      whole(z.object({ n: z.number(), price: z.number().transform(cents), password })),
    )
    expect(await model.patch('k', { n: 2 })).toEqual({ n: 2, price: 100, password: hashOf('x') })
    await expectCode(model.patch('k', { n: 'x' }), 'VALIDATION', /n: /)
    const lists = await modelWith(
      { tags: 'a', n: 1 },
      whole(z.object({ tags: z.string().transform(split), n: z.number() })),
    )
    await expectCode(lists.patch('k', { n: 2 }), 'VALIDATION', /"tags".*validate: false/)
  })

  test('refuses a change that it could lose', async () => {
    const schema = z
      .object({ name: z.string(), password: z.string().optional() })
      .transform(({ password, name }) => ({ name, hashed: password ? hash(password) : null }))
    const model = await modelWith({ name: 'a', password: 'x' }, schema)
    expect(await model.patch('k', { name: 'b' })).toEqual({ name: 'b', hashed: hashOf('x') })
    await expectCode(model.patch('k', { password: 'y' }), 'VALIDATION', /"hashed"/)
  })

  test('refuses a list that is only partly new', async () => {
    const line = z.object({ price: z.number().transform(cents), count: z.number() })
    const order = await modelWith({ lines: [{ price: 1, count: 100 }] }, z.object({ lines: z.array(line) }))
    const adding = ({ lines }) => ({ lines: [...lines, { price: 2, count: 1 }] })
    await expectCode(order.update('k', adding, { validate: 'changes' }), 'VALIDATION', /"lines"/)

    const model = await modelWith({ codes: ['a'] }, z.object({ codes: z.array(password) }))
    const options = { validate: 'changes' }
    await expectCode(
      model.update('k', ({ codes }) => ({ codes: [...codes, 'b'] }), options),
      'VALIDATION',
      /"codes"/,
    )
    expect(await model.update('k', () => ({ codes: ['c'] }), options)).toEqual({ codes: [hashOf('c')] })
  })
})

describe('a merging upsert', () => {
  test('keeps the columns left out, and the place of the row', async () => {
    const table = (await open()).table('t', { rowids: true })
    await table.create({ id: 0 }, { keys: 'id' })
    await table.insert([
      { id: 1, a: 'x', b: 'y' },
      { id: 2, a: 'p', b: 'q' },
    ])
    const rows = [
      { id: 1, a: null, c: 1.5 },
      { id: 3, a: 'new' },
      { id: 3, b: 'too', a: undefined },
      { id: 2 },
    ]
    expect(await table.upsert(rows, { merge: true })).toEqual({ count: 4, rowids: [1, 3, 3, 2] })
    expect(await table.dump()).toEqual([
      { rowid: 1, id: 1, a: null, b: 'y', c: 1.5 },
      { rowid: 2, id: 2, a: 'p', b: 'q', c: null },
      { rowid: 3, id: 3, a: 'new', b: 'too', c: null },
    ])
    await expectCode(table.upsert({ a: 'no key' }, { merge: true }), 'INVALID_VALUE', /key/)
    await expectCode(table.upsert({ id: 1 }, { merg: true }), 'INVALID_ARGUMENT')
  })

  test('finds its row by any unique value, and changes nothing if it meets two', async () => {
    const table = (await open()).table('t')
    await table.create({ id: 0, email: '' }, { keys: 'id' })
    await table.createIndex('email', { unique: true })
    await table.insert([
      { id: 1, email: 'a' },
      { id: 2, email: 'b' },
    ])
    await table.upsert(
      [
        { email: 'a', seen: new Date(0) },
        { id: 2, email: 'b' },
        { id: 3, email: null },
      ],
      { merge: true },
    )
    const rows = await table.dump()
    expect(rows.map(({ id, seen }) => [id, seen])).toEqual([
      [1, new Date(0)],
      [2, null],
      [3, null],
    ])
    await expectCode(table.upsert([{ id: 4 }, { id: 1, email: 'b' }], { merge: true }), 'UNIQUE')
    expect(await table.dump()).toEqual(rows)
  })
})
