import { deepStrictEqual, ok } from 'node:assert'
import { connect } from '../../src/index.js'

const SIZE = 30_000
const entry = (n, round) => ({ x: round, email: `${n}@x`, tags: [`t${round % 7}`, 'all'] })

/** One node builds, while the others write without a pause, to a hot key among others. */
export async function buildUnderWrites(urls) {
  const stores = await Promise.all(urls.map((url) => connect(url, { timeout: 30_000 })))
  const [model, ...others] = stores.map((store) => store.model('Built'))
  for (let from = 0; from < SIZE; from += 5000)
    await model.setMany(Array.from({ length: 5000 }, (_, n) => [from + n, entry(from + n, 0)]))
  let [isRunning, writes, longest] = [true, 0, 0]
  const writers = [...others, ...others].map(async (other, id) => {
    for (let round = 1; isRunning; round++, writes++) {
      const n = id === 0 ? 0 : (round * 7919 * 4 + id) % SIZE
      const start = performance.now()
      await (round % 5 === 0 ? other.delete(n) : other.set(n, entry(n, round)))
      longest = Math.max(longest, performance.now() - start)
    }
  })
  const start = performance.now()
  await model.index('x').index('email', { unique: true }).indexes()
  await model.index('tags', { multi: true }).indexes()
  await model.textIndex('tags').indexes()
  await model.reindex()
  await model.dropIndex('x')
  const seconds = (performance.now() - start) / 1000
  isRunning = false
  await Promise.all(writers)
  ok(writes > 20 * seconds, `only ${writes} writes in ${seconds} s`)
  for (const store of stores) deepStrictEqual(await store.check(), { ok: true, problems: [] })
  deepStrictEqual(await others[0].search({ tags: 'all' }).count(), await others[1].search().count())
  deepStrictEqual(await others[0].search().match('all').count(), await others[1].search().count())
  await Promise.all(stores.map((store) => store.close()))
  console.log(
    `Four builds took ${seconds.toFixed(1)} s beside ${writes} writes on other nodes, the longest ${Math.round(longest)} ms.`,
  )
}
