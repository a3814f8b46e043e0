import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { openHandSqlite } from './hand-sqlite.js'
import { figure, printTable } from './measure.js'
import { pairs, timeOperations } from './operations.js'
import { openStore } from './store.js'

const folder = mkdtempSync(join(tmpdir(), 'dbix-nosql-bench-'))
let files = 0
try {
  const entrants = [openHandSqlite, openStore].map(
    (open) => () => open(join(folder, `${files++}.sqlite`), 'full'),
  )
  const timings = await timeOperations(entrants, {
    pairs,
    loads: 3,
    rounds: 15,
    readsARound: 5000,
    writesARound: 200,
  })
  printTable(
    'Microseconds an operation, at full durability',
    ['', 'hand-written', 'dbix-nosql', 'ratio'],
    [...timings].map(([name, [hand = 0, ours = 0]]) => [
      name,
      figure(hand),
      figure(ours),
      (ours / hand).toFixed(2),
    ]),
  )
} finally {
  rmSync(folder, { recursive: true })
}
