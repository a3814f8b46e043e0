import { deepStrictEqual } from 'node:assert'
import { connect } from '../../src/index.js'

const ROUNDS = 300

/** Each gives the `n` of an entry, without writing it. */
const READS = {
  get: async (model, key) => (await model.get(key)).n,
  'a unique field': (model, key) => model.search({ name: key }).sum('n'),
}

/**
 * Two nodes each read one entry, write the other, and commit at the same moment. A node's locks do not
 * reach the others, and the two write no row in common, yet one must see the other's write.
 */
export async function provokeWriteSkew(urls) {
  const stores = await Promise.all(urls.slice(0, 2).map((url) => connect(url)))
  const model = stores[0].model('Skew').index('n').index('name', { unique: true })
  const skewed = {}
  for (const [way, read] of Object.entries(READS)) {
    for (let round = 0; round < ROUNDS; round++) {
      await model.setMany(['0', '1'].map((name) => [name, { name, n: 0 }]))
      const transactions = await Promise.all(
        stores.map(async (store, at) => {
          const tx = await store.begin()
          const n = await read(tx.model('Skew'), `${1 - at}`)
          await tx.set('Skew', at, { name: `${at}`, n: n + 1 })
          return tx
        }),
      )
      const outcomes = await Promise.allSettled(transactions.map((tx) => tx.commit()))
      if (outcomes.every(({ status }) => status === 'fulfilled')) skewed[way] = (skewed[way] ?? 0) + 1
    }
  }
  await Promise.all(stores.map((store) => store.close()))
  deepStrictEqual(skewed, {})
  console.log('No two nodes both committed over what the other had read.')
}
