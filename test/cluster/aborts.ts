import { deepStrictEqual, ok } from 'node:assert'
import { connect } from '../../src/index.js'

const SECONDS = 10
const WRITERS = 9

/**
 * Each node's transactions abort the others'. Galera now and then loses that error while it prepares
 * a select, and the rest of such a transaction must not commit by itself.
 */
export async function provokeAborts(urls) {
  // With room for one prepared statement, each is prepared afresh.
  const options = { timeout: 30_000, driver: { maxPreparedStatements: 1 } }
  const stores = await Promise.all(urls.map((url) => connect(url, options)))
  const end = Date.now() + SECONDS * 1000
  const acknowledged = []
  let aborts = 0

  async function writer(id) {
    for (let round = 0; Date.now() < end; round++) {
      const [tx, name] = [await stores[id % stores.length].begin(), `${id} ${round}`]
      try {
        await tx.set('Shared', Math.floor(id / stores.length), name)
        // The condition makes it select first.
        await tx.model('Own').set(name, true, { ifAbsent: true })
        await tx.commit()
        acknowledged.push(name)
      } catch (error) {
        if (error.code !== 'CONFLICT') throw error
        aborts++
        await tx.rollback()
      }
    }
  }

  await Promise.all(Array.from({ length: WRITERS }, (_, id) => writer(id)))
  ok(aborts > 100, `only ${aborts} transactions were aborted`)
  const stored = new Set(await stores[0].search('Own').keys())
  deepStrictEqual(
    { lost: acknowledged.filter((name) => !stored.delete(name)), partial: [...stored] },
    { lost: [], partial: [] },
  )
  await Promise.all(stores.map((store) => store.close()))
  console.log(
    `${aborts} aborted transactions left nothing, and ${acknowledged.length} committed ones are whole.`,
  )
}
