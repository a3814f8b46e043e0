// Runs clients against three MariaDB Galera nodes on loopback, and kills one node midway.
import { deepStrictEqual, ok } from 'node:assert'
import { execFileSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from '../../src/index.js'
import { freePort, newServer } from '../support/own-servers.js'
import { administer } from '../support/servers.js'

const PROVIDER = process.env.GALERA_PROVIDER ?? '/usr/lib/galera/libgalera_smm.so'
const SECONDS_A_PHASE = 8
const COUNTERS = ['a', 'b', 'c']

const nodes = []
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))

async function startCluster() {
  const ports = []
  for (let at = 0; at < 3; at++) {
    nodes.push(await newServer('mariadb'))
    ports.push({ group: await freePort(), increments: await freePort(), state: await freePort() })
  }
  const flagsOf = ({ group, increments, state }) => [
    '--wsrep-on=ON',
    `--wsrep-provider=${PROVIDER}`,
    '--binlog-format=ROW',
    '--innodb-autoinc-lock-mode=2',
    `--wsrep-cluster-address=gcomm://${ports.map(({ group }) => `127.0.0.1:${group}`)}`,
    `--wsrep-node-address=127.0.0.1:${group}`,
    `--wsrep-sst-receive-address=127.0.0.1:${state}`,
    `--wsrep-provider-options=gmcast.listen_addr=tcp://127.0.0.1:${group};ist.recv_addr=127.0.0.1:${increments};gcache.size=32M`,
  ]
  // The others start from a copy of the first one's files, so that they need no transfer of state.
  const [first, ...others] = nodes
  await first.start([...flagsOf(ports[0]), '--wsrep-new-cluster'])
  await first.stop('SIGTERM')
  for (const { folder } of others) {
    rmSync(join(folder, 'data'), { recursive: true })
    cpSync(join(first.folder, 'data'), join(folder, 'data'), { recursive: true })
    execFileSync('chown', ['-R', `--reference=${folder}`, folder])
  }
  for (const [at, node] of nodes.entries())
    await node.start([...flagsOf(ports[at]), ...(at === 0 ? ['--wsrep-new-cluster'] : [])])
  const status = async (name) => (await administer(nodes[2].url, `show status like '${name}'`))[0].Value
  while ((await status('wsrep_local_state_comment')) !== 'Synced') await sleep(100)
  deepStrictEqual(await status('wsrep_cluster_size'), '3')
  console.log(`Three nodes are up: Galera ${await status('wsrep_provider_version')}`)
}

async function exercise() {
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
    ok(before > 0 && acknowledged.length > before + 6, 'the clients did not work both before and after')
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

try {
  await startCluster()
  await exercise()
} finally {
  await Promise.all(nodes.map((node) => node.remove()))
}
