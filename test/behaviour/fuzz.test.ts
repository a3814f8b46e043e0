import fc from 'fast-check'
import { expect, test } from 'vitest'
import { StoreError } from '../../src/index.js'
import { runs } from '../support/arbitraries.js'
import { engine, expectSound, open, writeRaw } from '../support/stores.js'

const SQL_TEXT = [
  "'; drop table t; --",
  '" or 1=1 --',
  '`',
  '\\',
  '$1',
  '?',
  '/*',
  '\0',
  '\ud800',
  '__proto__',
  'constructor',
  '',
]
const WORDS = [
  'a',
  'tags',
  'key',
  'a DESC',
  '-and',
  '-or',
  '-not',
  '-desc',
  '=',
  '<',
  'in',
  'eq',
  'like',
  'between',
  'startsWith',
]
const word = fc.constantFrom(...WORDS, ...WORDS, ...SQL_TEXT)
const anything = fc.anything({
  key: word,
  values: [
    word,
    fc.double(),
    fc.bigInt(),
    fc.date(),
    fc.constantFrom(null, undefined, true, Symbol(), () => {}),
  ],
  maxDepth: 3,
  maxKeys: 2,
  withSet: true,
})

/** Gives the result, or `undefined` after a coded error that blames the input and not the SQL. */
async function resultOf(call, ...codes) {
  try {
    return await call()
  } catch (error) {
    if (!(error instanceof StoreError && codes.includes(error.code))) throw error
  }
}

test('any condition and order gives real results or a coded error, on a model and on a table', async () => {
  const store = await open()
  const value = { a: 'x', tags: ['y'] }
  await store.model('A').index('a').index('tags', { multi: true }).set('k', value)
  await store.table('t').insert(value)
  await fc.assert(
    fc.asyncProperty(anything, fc.oneof(fc.constant([]), anything), async (where, order) => {
      for (const source of [store.model('A'), store.table('t')]) {
        const found = await resultOf(
          () => source.search(where).orderBy(order).all(),
          'INVALID_QUERY',
          'NOT_INDEXED',
          'LIMIT',
        )
        expect(found).toBeOneOf([undefined, [], [value]])
      }
    }),
    runs(1500),
  )
  expect(await store.table('t').dump()).toEqual([value])
  await expectSound(store)
})

test('any change to a page cursor is refused', async () => {
  const model = (await open()).model('A')
  await model.setMany([1, 2].entries())
  const { next } = await model.search().page({ size: 1 })
  await fc.assert(
    fc.asyncProperty(fc.nat(next.length), fc.nat(2), fc.string({ maxLength: 3 }), async (at, cut, text) => {
      const after = next.slice(0, at) + text + next.slice(at + cut)
      const page = await resultOf(() => model.search().page({ size: 1, after }), 'INVALID_QUERY')
      expect(page?.items).toEqual(after === next ? [2] : undefined)
    }),
    runs(300),
  )
})

test('any stored tag reads as a value that can be stored again, or as CORRUPT', async () => {
  const store = await open()
  const { tag } = fc.letrec((tie) => ({
    tag: fc.record({
      $dbix: fc.constantFrom('Date', 'BigInt', 'Number', 'Buffer', 'URL', 'Set', 'Map', 'type:x', 'other', 5),
      value: fc.oneof(
        { maxDepth: 3 },
        fc.jsonValue({ maxDepth: 1 }),
        fc.constantFrom('1', 'NaN', 'AA==', 'a:b'),
        fc.array(tie('tag'), { maxLength: 2 }),
      ),
    }),
  }))
  const deep = `${'{"$dbix":"Set","value":['.repeat(20_000)}${']}'.repeat(20_000)}`
  await fc.assert(
    fc.asyncProperty(tag.map(JSON.stringify), async (text) => {
      await writeRaw(store, 'A', 'k', text)
      const value = await resultOf(() => store.get('A', 'k'), 'CORRUPT')
      if (value !== undefined)
        expect(await store.get('A', await store.set('A', 'again', value))).toEqual(value)
    }),
    { ...runs(150), examples: [[deep]] },
  )
})

test('placeholders are found where the engine finds them', async () => {
  const store = await open()
  const text = fc.string({ unit: fc.constantFrom(...'?\'"`\\-/*$#a ') })
  const literal = (text) =>
    `'${(engine === 'mariadb' ? text.replaceAll('\\', '\\\\') : text).replaceAll("'", "''")}'`
  await fc.assert(
    fc.asyncProperty(text, text, text, async (quoted, comment, given) => {
      const statement = `select ${literal(quoted)} as a, -- ${comment}\n/* ${comment.replaceAll('*', '')} */ concat(?, '') as b`
      const cast = engine === 'postgres' ? statement.replace("concat(?, '')", '?::text') : statement
      expect(await store.execute(cast, [given])).toEqual([{ a: quoted, b: given }])
    }),
    runs(200),
  )
})
