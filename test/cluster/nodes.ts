import { deepStrictEqual } from 'node:assert'
import { execFileSync } from 'node:child_process'
import { cpSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort, newServer } from '../support/own-servers.js'
import { administer } from '../support/servers.js'

const PROVIDER = process.env.GALERA_PROVIDER ?? '/usr/lib/galera/libgalera_smm.so'

/** Runs `work` on three Galera nodes on loopback, and removes them. */
export async function withCluster(work) {
  const nodes = []
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1))
  try {
    await startCluster(nodes)
    await work(nodes)
  } finally {
    await Promise.all(nodes.map((node) => node.remove()))
  }
}

async function startCluster(nodes) {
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
