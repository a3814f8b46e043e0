import { expect, test } from 'vitest'
import { inProcesses } from '../support/processes.js'
import { newTarget, open, range, sideTableNames } from '../support/stores.js'

test('many processes connect to an empty database, then declare, write, search and reindex at once', async () => {
  const target = await newTarget()
  const wrongCounts = await inProcesses(
    6,
    `const store = await connect(input.target, { durability: 'relaxed', timeout: 30_000 })
     const model = store.model('A').index('writer').index('f' + input.id)
     const wrong = []
     for (let n = 1; n <= 30; n++) {
       await model.set(input.id + ' ' + n, { writer: input.id, ['f' + input.id]: n })
       if (n % 10 === input.id) await model.reindex()
       const count = await model.search({ writer: input.id, ['f' + input.id]: { '>': 0 } }).count()
       if (count !== n) wrong.push([n, count])
     }
     await store.close()
     return wrong`,
    { target },
  )
  expect(wrongCounts.flat()).toEqual([])
  const store = await open(target)
  for (const id of range(6)) expect(await store.search('A', { [`f${id}`]: { '>': 0 } }).count()).toBe(30)
  expect(await sideTableNames(store)).toHaveLength(1)
})

test('three processes each update one absent counter 100 times', async () => {
  const target = await newTarget()
  await inProcesses(
    3,
    `const store = await connect(input.target, { durability: 'relaxed' })
     for (let n = 0; n < 100; n++) await store.model('Counter').update('hits', (hits = 0) => hits + 1)
     await store.close()`,
    { target },
  )
  expect(await (await open(target)).get('Counter', 'hits')).toBe(300)
})

test('of the processes that migrate, set if absent or claim a unique value, one wins', async () => {
  const target = await newTarget()
  const store = await open(target)
  await store.model('A').setMany(range(300).map((n) => [n, 0]))
  const outcomes = await inProcesses(
    4,
    `const store = await connect(input.target, { durability: 'relaxed' })
     const outcome = (call) => call.then(() => 'won', (error) => error.code)
     const outcomes = await Promise.all([
       store.model('A').migrate('add one', (n) => n + 1),
       outcome(store.set('Lock', 'k', input.id, { ifAbsent: true })),
       outcome(store.model('User').index('email', { unique: true }).set(input.id, { email: 'same' })),
     ])
     await store.close()
     return outcomes`,
    { target },
  )
  expect(range(3).map((at) => outcomes.map((each) => each[at]).sort())).toEqual([
    [false, false, false, true],
    ['CONFLICT', 'CONFLICT', 'CONFLICT', 'won'],
    ['UNIQUE', 'UNIQUE', 'UNIQUE', 'won'],
  ])
  expect(new Set(await store.search('A').all())).toEqual(new Set([1]))
})

test('the patches of several processes to different properties all survive', async () => {
  const target = await newTarget()
  const store = await open(target)
  await store.set('A', 'k', {})
  await inProcesses(
    4,
    `const store = await connect(input.target, { durability: 'relaxed' })
     const model = store.model('A')
     const changes = (n) => ({ by: { [input.id + ' ' + n]: true } })
     for (let n = 0; n < 40; n += 2) await Promise.all([model.patch('k', changes(n)), model.search().patch(changes(n + 1))])
     await store.close()`,
    { target },
  )
  expect(Object.keys((await store.get('A', 'k')).by)).toHaveLength(160)
})
