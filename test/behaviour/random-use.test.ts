import fc from 'fast-check'
import { expect, test } from 'vitest'
import { key, refine, runs, scalar, searchOver } from '../support/arbitraries.js'
import { compareValues, fieldsOf, referenceSearch, valueIn } from '../support/reference.js'
import {
  collect,
  expectCode,
  expectSound,
  newTarget,
  open,
  pagesOf,
  stoppedClock,
} from '../support/stores.js'

const SORTABLE = ['a', 'b', 'in.c']
const FIELDS = [...SORTABLE, 'tags']
const INDEXES = [
  ...SORTABLE.map((field) => ({ fields: [field] })),
  { fields: ['tags'], multi: true },
  { fields: ['tags'], multi: true, unique: true },
  { fields: ['a'], unique: true },
  { fields: ['a', 'b'] },
  { fields: ['b', 'in.c'], unique: true },
]
const index = fc.constantFrom(...INDEXES)
const search = searchOver(FIELDS, SORTABLE)
const cell = fc.option(scalar)
const document = fc.record(
  {
    a: cell,
    b: cell,
    in: fc.record({ c: cell }, { noNullPrototype: true }),
    tags: fc.array(cell, { maxLength: 3 }),
  },
  { requiredKeys: ['tags'], noNullPrototype: true },
)
const ttl = fc.constantFrom(null, null, 1, 2)
const step = (name, parts = {}) => fc.record({ name: fc.constant(name), ...parts })

const change = fc.oneof(
  { arbitrary: step('set', { key, document, ttl }), weight: 5 },
  step('setMany', {
    pairs: fc.uniqueArray(fc.tuple(key, document), { selector: ([key]) => key, maxLength: 6 }),
    ttl,
  }),
  step('delete', { key }),
  step('touch', { key, ttl }),
  { arbitrary: step('index', { index }), weight: 3 },
  step('dropIndex', { index }),
  step('reindex'),
  { arbitrary: step('search', { search }), weight: 5 },
)
const steps = fc.array(
  fc.oneof(
    { arbitrary: change, weight: 8 },
    step('reopen'),
    step('wait'),
    step('transaction', { steps: fc.array(change, { maxLength: 5 }), commits: fc.boolean() }),
  ),
  { minLength: 15, maxLength: 40 },
)

const sortedValues = (entries, field) =>
  entries
    .flatMap((entry) => valueIn(entry, field) ?? [])
    .filter((value) => value !== null)
    .sort(compareValues)

async function expectSameResults(model, entries, search, aggregated?) {
  const expected = referenceSearch(entries, search)
  const values = expected.map(([, value]) => value)
  const actual = refine(model, search)
  expect(await actual.entries()).toEqual(expected)
  expect(await actual.count()).toBe(expected.length)
  expect(await collect(actual)).toEqual(values)
  expect((await pagesOf(actual, 1 + (expected.length >> 2))).flat()).toEqual(values)
  if (!aggregated) return
  const distinct = sortedValues(expected, aggregated).filter(
    (value, at, all) => at === 0 || compareValues(value, all[at - 1]),
  )
  const found = [
    await actual.min(aggregated),
    await actual.max(aggregated),
    ...(await actual.distinct(aggregated)),
  ]
  expect(
    found.map((value, at) => compareValues(value, [distinct[0], distinct.at(-1), ...distinct][at]) || 0),
  ).toEqual(Array(distinct.length + 2).fill(0))
}

function hasClash(entries, indexes) {
  const share = (a, b, field) =>
    sortedValues([a], field).some((value) =>
      sortedValues([b], field).some((other) => compareValues(value, other) === 0),
    )
  const list = [...entries]
  return [...indexes.values()].some(
    ({ fields, unique }) =>
      unique &&
      list.some((a, at) => list.slice(0, at).some((b) => fields.every((field) => share(a, b, field)))),
  )
}

/** Does one step to the store and to `plain`, its in-memory twin. */
async function apply(model, plain, step) {
  const { fields, ...options } = step.index ?? {}
  const end = (key) => plain.ends.set(key, step.ttl ? Date.now() + step.ttl : Infinity)
  switch (step.name) {
    case 'set':
    case 'setMany': {
      const pairs = step.pairs ?? [[step.key, step.document]]
      const writing = step.pairs
        ? model.setMany(pairs, { ttl: step.ttl })
        : model.set(step.key, step.document, { ttl: step.ttl })
      const entries = new Map([...plain.entries, ...pairs])
      if (hasClash(entries, plain.indexes)) return expectCode(writing, 'UNIQUE')
      plain.entries = entries
      for (const [key] of pairs) end(key)
      return writing
    }
    case 'delete':
      return expect(await model.delete(step.key)).toBe(plain.entries.delete(step.key))
    case 'touch':
      end(step.key)
      return expect(await model.touch(step.key, { ttl: step.ttl })).toBe(plain.entries.has(step.key))
    case 'index': {
      const indexes = new Map(plain.indexes).set(fields.join(), step.index)
      model.index(fields, options)
      if (hasClash(plain.entries, indexes)) return expectCode(model.indexes(), 'UNIQUE')
      plain.indexes = indexes
      // Only a declaration that cannot fail is left for a later call to build.
      return options.unique && model.indexes()
    }
    case 'dropIndex':
      return expect(await model.dropIndex(fields)).toBe(plain.indexes.delete(fields.join()))
    case 'reindex':
      return model.reindex()
    case 'search': {
      const indexed = [...plain.indexes.values()].flatMap(({ fields }) => fields)
      return fieldsOf(step.search).every((name) => indexed.includes(name))
        ? expectSameResults(model, plain.entries, step.search, indexed[0])
        : expectCode(refine(model, step.search).all(), 'NOT_INDEXED')
    }
  }
}

test('random sequences of calls agree with a plain in-memory model', async () => {
  const wait = stoppedClock()
  const target = await newTarget()
  let store = await open(target)
  let run = 0
  const reopen = async () => {
    await store.close()
    store = await open(target)
  }
  await fc.assert(
    fc.asyncProperty(steps, async (steps) => {
      const name = `Model ${run++}`
      let plain = { entries: new Map(), ends: new Map(), indexes: new Map() }
      for (const step of steps) {
        if (step.name === 'reopen' || step.name === 'transaction') await store.reindex()
        if (step.name === 'reopen') await reopen()
        else if (step.name === 'wait') {
          wait(1)
          for (const [key, end] of plain.ends) if (end <= Date.now()) plain.entries.delete(key)
        } else if (step.name === 'transaction') {
          const draft = {
            entries: new Map(plain.entries),
            ends: new Map(plain.ends),
            indexes: new Map(plain.indexes),
          }
          const tx = await store.begin()
          try {
            for (const inner of step.steps) await apply(tx.model(name), draft, inner)
            if (step.commits) await tx.commit()
          } finally {
            await tx[Symbol.asyncDispose]()
          }
          if (step.commits) plain = draft
          // A declaration belongs to the connection, and would outlive the rollback.
          else if (step.steps.some(({ name }) => name === 'index')) await reopen()
        } else await apply(store.model(name), plain, step)
      }
      await expectSameResults(store.model(name), plain.entries, {})
    }),
    runs(30),
  )
  await expectSound(store)
})

test('random searches, pages and aggregates agree with a plain in-memory model', async () => {
  const model = (await open()).model('A').index('tags', { multi: true }).index(SORTABLE)
  const { seed } = runs(1)
  const entries = new Map([
    ...fc.sample(document, { seed, numRuns: 60 }).map((value, at) => [`k${at}`, value]),
    ...fc.sample(fc.tuple(key, document), { seed, numRuns: 20 }),
  ])
  await model.setMany(entries)
  await fc.assert(
    fc.asyncProperty(search, fc.constantFrom(...FIELDS), (search, field) =>
      expectSameResults(model, entries, search, field),
    ),
    runs(300),
  )
})
