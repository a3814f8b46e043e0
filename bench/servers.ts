import type { Contender, Entrant } from './contender.js'
import { administer, openHandServer } from './hand-servers.js'
import { printRatios } from './measure.js'
import { pairs, timeOperations } from './operations.js'
import { newDatabase, serverName, serverUrls } from './server-databases.js'
import { openStore } from './store.js'

const GOALS = { 'bulk set': 1.5, get: 1.3, 'equality search': 1.3, 'ordered top 20': 1.3, 'one set': 1.5 }

export default async function servers(): Promise<void> {
  for (const url of serverUrls()) await compareOn(url)
}

async function compareOn(serverUrl: string): Promise<void> {
  const entrant = (name: string, open: (url: string) => Promise<Contender>): Entrant => ({
    name,
    open: async () => {
      const { url, drop } = await newDatabase(serverUrl)
      const contender = await open(url)
      return {
        ...contender,
        reindex: undefined,
        settle: () => (serverName(url) === 'PostgreSQL' ? administer(url, 'vacuum analyze') : undefined),
        close: async () => {
          await contender.close()
          await drop()
        },
      }
    },
  })
  const entrants = [
    entrant('hand-written', openHandServer),
    entrant('dbix-nosql', (url) => openStore(url, 'full')),
  ]
  const timings = await timeOperations(entrants, {
    pairs: pairs.slice(0, 50_000),
    loads: 3,
    rounds: 61,
    readsARound: 400,
    writesARound: 60,
  })
  printRatios(
    `Microseconds an operation on ${serverName(serverUrl)}, at full durability`,
    entrants.map(({ name }) => name),
    timings,
    GOALS,
  )
}
