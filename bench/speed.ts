import type { Entrant } from './contender.js'
import { openHandSqlite } from './hand-sqlite.js'
import { printRatios } from './measure.js'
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

export default async function speed(): Promise<void> {
  const entrants: Entrant[] = [
    { name: 'hand-written', open: () => openHandSqlite(scratchPath(), 'full') },
    { name: 'dbix-nosql', open: () => openStore(scratchPath(), 'full') },
  ]
  const timings = await timeOperations(entrants, {
    pairs,
    loads: 3,
    rounds: 15,
    readsARound: 4000,
    writesARound: 200,
  })
  printRatios(
    'Microseconds an operation, at full durability',
    entrants.map(({ name }) => name),
    timings,
    GOALS,
  )
}
