import { expect, test } from 'vitest'
import { open, range } from '../support/stores.js'

test.each([
  ['an equality', (model) => model.search({ name: 'n7' }), /SEARCH s USING COVERING INDEX \w+_v0 \(v0=\?\)/],
  [
    'a list',
    (model) => model.search({ name: ['n7', 'n8'] }),
    /SEARCH s USING COVERING INDEX \w+_v0 \(v0=\?\)/,
  ],
  [
    'a long list',
    (model) => model.search({ size: range(50) }),
    /SEARCH s USING COVERING INDEX \w+_v1 \(v1=\?\)/,
  ],
  [
    'an open range',
    (model) => model.search({ size: { '>': 7 } }),
    /SEARCH s USING COVERING INDEX \w+_v1 \(v1>\?\)/,
  ],
  ['a range', (model) => model.search({ size: { between: [1, 7] } }), /INDEX \w+_v1 \(v1>\? AND v1<\?\)/],
  ['startsWith', (model) => model.search({ name: { startsWith: 'n1' } }), /INDEX \w+_v0 \(v0>\? AND v0<\?\)/],
  ['an OR', (model) => model.search([{ name: 'n1' }, { size: 2 }]), /MULTI-INDEX OR/],
  ['a top 20', (model) => model.search().orderBy('size').limit(20), /SCAN s USING COVERING INDEX \w+_v1/],
  [
    'a descending top 20 of a range',
    (model) =>
      model
        .search({ size: { '>': 7 } })
        .orderBy('size DESC')
        .limit(20),
    /SEARCH s USING COVERING INDEX \w+_v1 \(v1>\?\)/,
  ],
])("%s uses the side table's B-tree, and never walks __Store__", async (_, search, usesIndex) => {
  const model = (await open()).model('A').index('name').index('size', { isa: 'number' })
  await model.setMany(range(500).map((size) => [size, { size, name: `n${size}` }]))
  const plan = await search(model).explain()
  expect(plan).toMatch(usesIndex)
  expect(plan.match(/^\w+ d\b.*/gm)).toEqual([
    expect.stringMatching(/^SEARCH d .*\(__model__=\? AND __key__=\?\)$/),
  ])
  if (/limit/.test((await search(model).toSQL()).sql)) expect(plan).not.toContain('TEMP B-TREE FOR ORDER BY')
})
