import { randomBytes } from 'node:crypto'
import type { Contender, Entrant } from './contender.js'
import { administer, openHandServer } from './hand-servers.js'
import { printRatios } from './measure.js'
import { pairs, timeOperations } from './operations.js'
import { openStore } from './store.js'

const GOALS = { 'bulk set': 1.5, get: 1.3, 'equality search': 1.3, 'ordered top 20': 1.3, 'one set': 1.5 }

export default async function servers(): Promise<void> {
  const urls = [process.env.TEST_POSTGRES_URL, process.env.TEST_MARIADB_URL].filter(
    (url) => url !== undefined,
  )
  if (urls.length === 0) throw new Error('Set TEST_POSTGRES_URL or TEST_MARIADB_URL.')
  for (const url of urls) await compareOn(url)
}

async function compareOn(serverUrl: string): Promise<void> {
  const isPostgres = serverUrl.startsWith('postgres')
  const run = (statement: string): Promise<void> => administer(serverUrl, statement)
  const entrant = (name: string, open: (url: string) => Promise<Contender>): Entrant => ({
    name,
    open: async () => {
      const database = `dbix_nosql_${randomBytes(6).toString('hex')}`
      await run(`create database ${database}`)
      const url = Object.assign(new URL(serverUrl), { pathname: database }).href
      const contender = await open(url)
      return {
        ...contender,
        reindex: undefined,
        settle: () => (isPostgres ? administer(url, 'vacuum analyze') : undefined),
        close: async () => {
          await contender.close()
          await run(`drop database ${database}`)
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
    `Microseconds an operation on ${isPostgres ? 'PostgreSQL' : 'MariaDB'}, at full durability`,
    entrants.map(({ name }) => name),
    timings,
    GOALS,
  )
}
