// Runs clients against three MariaDB Galera nodes on loopback, and kills one node midway.
import { deepStrictEqual, ok } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from '../../src/index.js'
import { checkFeedUnderLoad } from '../feeds/run.js'
import { runHistory } from '../history/run.js'
import { provokeAborts } from './aborts.js'
import { buildUnderWrites } from './builds.js'
import { withCluster } from './nodes.js'
import { provokeWriteSkew } from './skew.js'

const SECONDS_A_PHASE = 8
/** A tenth of what two shared cores manage in a phase. */
const FEWEST_WRITES = 100
const COUNTERS = ['a', 'b', 'c']

async function countThroughAKill(nodes) {
  // Nodes take seconds to agree that one has died, and writes wait meanwhile.
  const stores = await Promise.all(nodes.map(({ url }) => connect(url, { timeout: 30_000 })))
  for (const store of stores) store.model('Receipt').index('counter')
  const acknowledged = []
  const tally = { reruns: 0, 'lost connections': 0, 'given up': 0, 'reads on another node': 0, rebuilds: 0 }
  let alive = [0, 1, 2]
  let isRunning = true

  /** Only the node that was killed may drop a connection. */
  const tolerate = (error, ...used) => {
    if (error.code === 'CONFLICT') tally['given up']++
    else if (error.code === 'CONNECTION' && used.some((node) => !alive.includes(node)))
      tally['lost connections']++
    else throw error
  }

  async function client(id) {
    for (let round = 0; isRunning; round++) {
      const [home, away] = [alive[id % alive.length], alive[(id + 1) % alive.length]]
      const [counter, key] = [COUNTERS[(id + round) % COUNTERS.length], `${id} ${round}`]
      try {
        let runs = 0
        const count = await stores[home].transaction(async (tx) => {
          if (runs++ > 0) tally.reruns++
          const count = await tx.model('Counter').update(counter, (count = 0) => count + 1)
          await tx.set('Receipt', key, { counter, count })
          return count
        })
        acknowledged.push(key)
        deepStrictEqual(await stores[away].get('Receipt', key), { counter, count })
        ok((await stores[away].search('Receipt', { counter }).count()) >= count, 'a search missed a write')
        tally['reads on another node']++
      } catch (error) {
        tolerate(error, home, away)
      }
    }
  }

  async function rebuilder() {
    for (; isRunning; await sleep(2000)) {
      await stores[0]
        .model('Receipt')
        .reindex()
        .then(() => tally.rebuilds++, tolerate)
    }
  }

  async function killMidway() {
    await sleep(SECONDS_A_PHASE * 1000)
    alive = [0, 1]
    await nodes[2].stop()
    const before = acknowledged.length
    console.log(`Killed a node with SIGKILL after ${before} acknowledged writes`)
    await sleep(2 * SECONDS_A_PHASE * 1000)
    isRunning = false
    ok(
      before >= FEWEST_WRITES && acknowledged.length >= before + FEWEST_WRITES,
      'the clients made too little progress',
    )
    ok(tally.rebuilds >= 3, `only ${tally.rebuilds} rebuilds finished`)
  }

  await Promise.all([...[0, 1, 2, 3, 4, 5].map(client), rebuilder(), killMidway()])
  for (const store of stores.slice(0, 2)) {
    ok(
      (await store.model('Receipt').getMany(acknowledged)).every(Boolean),
      'an acknowledged write is missing',
    )
    for (const counter of COUNTERS) {
      const counts = (await store.search('Receipt', { counter }).all())
        .map(({ count }) => count)
        .sort((a, b) => a - b)
      deepStrictEqual(
        counts,
        Array.from({ length: await store.get('Counter', counter) }, (_, at) => at + 1),
      )
    }
    deepStrictEqual(await store.check(), { ok: true, problems: [] })
  }
  await Promise.all(stores.map((store) => store.close()))
  console.log(
    `All ${acknowledged.length} acknowledged writes are on both remaining nodes, and no increment was lost.`,
    tally,
  )
}

async function checkHistory(urls) {
  const { events, faults } = await runHistory(urls, 60_000, { timeout: 30_000, mayConflict: true })
  deepStrictEqual(faults.slice(0, 10), [])
  const done = events.filter(({ error }) => !error).length
  ok(done > 500, `only ${done} calls succeeded`)
  console.log(
    `The history of ${done} calls on three nodes has one order. ${events.length - done} gave CONFLICT.`,
  )
}

async function checkFeed(urls) {
  const { changes, kills } = await checkFeedUnderLoad(urls, 30_000)
  ok(changes > 500, `only ${changes} changes were made`)
  console.log(`Readers on three nodes saw the same ${changes} changes, though one was killed ${kills} times.`)
}

await withCluster(async (nodes) => {
  await checkFeed(nodes.map(({ url }) => url))
  await buildUnderWrites(nodes.map(({ url }) => url))
  await provokeWriteSkew(nodes.map(({ url }) => url))
  await checkHistory(nodes.map(({ url }) => url))
  await provokeAborts(nodes.map(({ url }) => url))
  await countThroughAKill(nodes)
})
