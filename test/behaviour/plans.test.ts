import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { refine, runs } from '../support/arbitraries.js'
import { referenceSearch, valueIn } from '../support/reference.js'
import { on, open, range } from '../support/stores.js'

const SIZE = 2500
const LONG = 'x'.repeat(300)

/** Skewed, with long runs of ties and of nulls, and with a status that follows the time. */
const ENTRIES = range(SIZE).map((n) => {
  const scattered = (n * 7919) % SIZE
  return [
    `k${(n * 1009) % SIZE}`,
    {
      time: n,
      status: n > SIZE - 400 ? 'open' : scattered % 250 === 0 ? 'stuck' : 'done',
      rank: scattered < 4 ? 9 : scattered < 900 ? 5 : scattered < 1600 ? null : scattered % 3,
      name: scattered % 700 === 0 ? LONG + (n % 2) : scattered % 90 === 0 ? null : `n${scattered % 400}`,
      tags: [scattered % 3 > 0 && 'common', scattered % 300 === 1 && 'rare', `t${n % 7}`].filter(Boolean),
    },
  ]
})

const pick = (...choices) => fc.constantFrom(...choices)
const clause = fc.oneof(
  fc.tuple(pick('status'), pick('done', 'open', 'stuck', 'none', ['open', 'stuck'], { '!=': 'done' })),
  fc.tuple(pick('rank'), pick(5, 9, null, [9, null], { '!=': null }, { '>': 1 }, { '<=': 5, '>': 0 })),
  fc.tuple(pick('time'), pick(7, { '<': 12 }, { '>': 100 }, { between: [900, 2200] }, { '>': SIZE - 30 })),
  fc.tuple(pick('name'), pick('n7', null, `${LONG}1`, { startsWith: 'n1' }, { like: '%7' }, { '>': 'n2' })),
  fc.tuple(
    pick('tags'),
    pick('common', 'rare', ['-and', 'common', 't3'], ['rare', 't1'], { '>': 's' }, null),
  ),
  fc.tuple(pick('key'), pick({ '>': 'k3' }, { startsWith: 'k24' }, ['k1', 'k2000', 'k77'])),
)
const allOf = fc.array(clause, { maxLength: 3 }).map(Object.fromEntries)
const term = pick(...['time', 'status', 'rank', 'name', 'key'].flatMap((field) => [field, `${field} DESC`]))
const searches = fc.record({
  where: fc.oneof(
    { arbitrary: allOf, weight: 4 },
    fc.tuple(allOf, allOf, allOf).map(([all, ...any]) => ({ ...all, '-or': any })),
  ),
  order: fc.array(term, { maxLength: 3 }),
  offset: pick(0, 0, 0, 3),
  limit: pick(1, 2, 5, 20, undefined),
})

const SINGLES = [['status'], ['time', { isa: 'number' }], ['rank'], ['name'], ['tags', { multi: true }]]
const COMPOUNDS = [[['status', 'time']], [['rank', 'status', 'name']]]

/** Each group of indexes is built by itself. */
async function modelWith(store, groups, options?) {
  const model = store.model('A')
  await model.setMany(ENTRIES, options)
  for (const group of groups) {
    for (const index of group) model.index(...index)
    await store.reindex()
  }
  return model
}

test.each([
  ['one table', [SINGLES]],
  ['compound indexes, and expiry', [[...SINGLES, ...COMPOUNDS]], { ttl: 1e7 }],
  ['a build for each index', [...SINGLES, ...COMPOUNDS].map((index) => [index])],
])('every plan gives the same answer, with %s', async (_, groups, options) => {
  const store = await open()
  const model = await modelWith(store, groups, options)
  const property = fc.asyncProperty(searches, async (query) => {
    const expected = referenceSearch(ENTRIES, query)
    const search = refine(model, query)
    const values = expected.map(([, value]) => value)
    expect(await search.keys()).toEqual(expected.map(([key]) => key))
    expect(await search.count()).toBe(expected.length)
    const times = expected.map((entry) => valueIn(entry, 'time'))
    expect(await search.sum('time')).toBe(times.reduce((sum, time) => sum + time, 0))
    expect(await search.max('time')).toBe(times.length > 0 ? Math.max(...times) : undefined)
    if (query.limit !== undefined) expect(await search.all()).toEqual(values)
    const first = await search.page({ size: 3 })
    const second = first.next && (await search.page({ size: 3, after: first.next }))
    expect([...first.items, ...(second?.items ?? [])]).toEqual(values.slice(0, 6))
  })
  await fc.assert(property, runs(150))
})

describe('the plan follows the operand', () => {
  test.each([
    ['a common status', { status: 'done' }, 'time', /_v1\b/],
    ['a rare status', { status: 'stuck' }, 'time DESC', /_v0\b/],
    ['a rare tag beside a wide range', { time: { '>': 5 }, tags: 'rare' }, 'time', /_m4_v4\b/],
    [
      'the rare half of each part of an or',
      [
        { status: 'done', time: { '<': 4 } },
        { rank: 5, tags: 'rare' },
      ],
      'name',
      /_v1\b.*_m4_v4\b/s,
    ],
    ['a narrow range beside a common tag', { tags: 'common', time: { '<': 9 } }, 'key', /_v1\b/],
  ])('%s', async (_, where, order, tree) => {
    const model = await modelWith(await open(), [SINGLES])
    expect(await model.search(where).orderBy(order).limit(5).explain()).toMatch(tree)
  })

  test('an equality, and a top 20 by one field, are one statement each', async () => {
    const store = await open()
    const model = await modelWith(store, [SINGLES])
    const statements = []
    store.use(on('query', ({ sql }) => statements.push(sql)))
    await model.search({ status: 'stuck' }).all()
    await model
      .search({ time: { '<': 2000 } })
      .orderBy('time DESC')
      .limit(20)
      .all()
    expect(statements).toHaveLength(2)
  })
})
