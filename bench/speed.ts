import { writeFileSync } from 'node:fs'
import { chartOf } from './chart.js'
import { type Contender, type Entrant, hasPeers } from './contender.js'
import { openHandSqlite } from './hand-sqlite.js'
import { figure, printRatios, printTable, sample } from './measure.js'
import { pairs, timeOperations } from './operations.js'
import { scratchPath } from './scratch.js'
import { openStore } from './store.js'

const GOALS = {
  get: 1.2,
  'one set': 1.2,
  'bulk set': 1.5,
  'equality search': 1.5,
  'ordered top 20': 1.25,
  '100 concurrent sets': 0.55,
  reindex: 1.5,
}

/** Fewer than all, as a store that commits or indexes record by record would take many minutes. */
const PEER_RECORDS = 20_000

export default async function speed(): Promise<void> {
  const entrants: Entrant[] = [
    { name: 'hand-written', open: () => openHandSqlite(scratchPath(), 'full') },
    { name: 'dbix-nosql', open: () => openStore(scratchPath(), 'full') },
  ]
  const peers: Record<string, (path: string) => Promise<Contender>> = hasPeers
    ? (await import(String('./peers/index.js'))).peers
    : {}
  const timings = await timeOperations(entrants, {
    pairs,
    loads: 5,
    rounds: 31,
    readsARound: 3000,
    writesARound: 150,
  })
  printRatios(
    'Microseconds an operation, at full durability',
    entrants.map(({ name }) => name),
    timings,
    GOALS,
  )
  if (!hasPeers) return console.log('\nTo compare with other stores too: npm ci --prefix bench/peers')

  // They come second, as those that hold everything in memory slow every collection of garbage.
  for (const [name, open] of Object.entries(peers))
    entrants.push({ name, open: () => open(scratchPath(name)) })
  const names = entrants.map(({ name }) => name)
  const all = await timeOperations(entrants, {
    pairs: sample(pairs, PEER_RECORDS, 0),
    loads: 3,
    rounds: 5,
    readsARound: 2000,
    writesARound: 100,
  })
  printTable(
    `Microseconds an operation, on ${figure(PEER_RECORDS)} records`,
    ['', ...names],
    Array.from(all, ([name, times]) => [name, ...times.map(figure)]),
  )
  writeFileSync(new URL('../docs/performance.svg', import.meta.url), chartOf(names, all, 'dbix-nosql'))
}
