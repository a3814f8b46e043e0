import fc from 'fast-check'
import { expect, test } from 'vitest'
import { key, refine, runs, scalar, searchOver } from '../support/arbitraries.js'
import { fieldsOf, referenceSearch } from '../support/reference.js'
import { collect, expectCode, newTarget, open } from '../support/stores.js'

const FIELDS = ['a', 'b', 'in.c']
const field = fc.constantFrom(...FIELDS)
const cell = fc.option(scalar)
const document = fc.record(
  { a: cell, b: cell, in: fc.record({ c: cell }, { noNullPrototype: true }) },
  { requiredKeys: [], noNullPrototype: true },
)
const step = (name, parts = {}) => fc.record({ name: fc.constant(name), ...parts })

const change = fc.oneof(
  { arbitrary: step('set', { key, document }), weight: 4 },
  step('setMany', { pairs: fc.array(fc.tuple(key, document)) }),
  step('delete', { key }),
  { arbitrary: step('index', { field }), weight: 2 },
  step('dropIndex', { field }),
  step('reindex'),
  { arbitrary: step('search', { search: searchOver(FIELDS) }), weight: 5 },
)
const steps = fc.array(
  fc.oneof(
    { arbitrary: change, weight: 8 },
    step('reopen'),
    step('transaction', { steps: fc.array(change, { maxLength: 5 }), commits: fc.boolean() }),
  ),
  { minLength: 15, maxLength: 40 },
)

async function expectSameResults(model, entries, search) {
  const expected = referenceSearch(entries, search)
  const actual = refine(model, search)
  expect(await actual.entries()).toEqual(expected)
  expect(await actual.count()).toBe(expected.length)
  expect(await collect(actual)).toEqual(expected.map(([, value]) => value))
}

/** Does one step to the store and to `plain`, its in-memory twin. */
async function apply(model, plain, step) {
  switch (step.name) {
    case 'set':
      await model.set(step.key, step.document)
      return plain.entries.set(step.key, step.document)
    case 'setMany':
      await model.setMany(step.pairs)
      for (const [key, value] of step.pairs) plain.entries.set(key, value)
      return
    case 'delete':
      return expect(await model.delete(step.key)).toBe(plain.entries.delete(step.key))
    case 'index':
      model.index(step.field)
      return plain.indexes.add(step.field)
    case 'dropIndex':
      return expect(await model.dropIndex(step.field)).toBe(plain.indexes.delete(step.field))
    case 'reindex':
      return model.reindex()
    case 'search':
      return fieldsOf(step.search).every((name) => plain.indexes.has(name))
        ? expectSameResults(model, plain.entries, step.search)
        : expectCode(refine(model, step.search).all(), 'NOT_INDEXED')
  }
}

test('random sequences of calls agree with a plain in-memory model', async () => {
  const target = await newTarget()
  let store = await open(target)
  let run = 0
  await fc.assert(
    fc.asyncProperty(steps, async (steps) => {
      const name = `Model ${run++}`
      let plain = { entries: new Map(), indexes: new Set() }
      for (const step of steps) {
        if (step.name === 'reopen' || step.name === 'transaction') await store.reindex()
        if (step.name === 'reopen') {
          await store.close()
          store = await open(target)
        } else if (step.name === 'transaction') {
          const draft = { entries: new Map(plain.entries), indexes: new Set(plain.indexes) }
          const tx = await store.begin()
          try {
            for (const inner of step.steps) await apply(tx.model(name), draft, inner)
            if (step.commits) await tx.commit()
          } finally {
            await tx[Symbol.asyncDispose]()
          }
          if (step.commits) plain = draft
          // A declaration belongs to the process, and outlives a rollback.
          else for (const inner of step.steps) if (inner.name === 'index') plain.indexes.add(inner.field)
        } else await apply(store.model(name), plain, step)
      }
      await expectSameResults(store.model(name), plain.entries, { order: [...plain.indexes] })
    }),
    runs(40),
  )
})

test('random searches agree with a plain in-memory model', async () => {
  const model = (await open()).model('A')
  for (const name of FIELDS) model.index(name)
  const { seed } = runs(1)
  const entries = new Map([
    ...fc.sample(document, { seed, numRuns: 60 }).map((value, at) => [`k${at}`, value]),
    ...fc.sample(fc.tuple(key, document), { seed, numRuns: 20 }),
  ])
  await model.setMany(entries)
  await fc.assert(
    fc.asyncProperty(searchOver(FIELDS), (search) => expectSameResults(model, entries, search)),
    runs(600),
  )
})
