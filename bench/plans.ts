import { setTimeout as sleep } from 'node:timers/promises'
import { connect, type Model } from 'dbix-nosql'
import { figure, interleaved, median, printTable, timeEach } from './measure.js'
import { onEachEngine, SIZES } from './server-databases.js'
import { FEW_ROWS, indexedTickets, MANY_ROWS, PAGED, type Ticket, tickets } from './tickets.js'

const GOAL = 4
const CALLS = Array.from({ length: 16 })
const FRESH_ROUNDS = 11
/** The store keeps a plan for a second. */
const PLAN_FORGOTTEN_MS = 1050

/** A `getMany` of the keys that a search finds, and the search. */
type Case = [name: string, calls: [byKeys: () => Promise<unknown>, bySearch: () => Promise<unknown>]]

async function casesOf(model: Model<Ticket>, size: number): Promise<Case[]> {
  const cases: Case[] = []
  for (const [name, find] of Object.entries(FEW_ROWS)) {
    const search = find(model, size)
    const keys = await search.keys()
    cases.push([name, [() => model.getMany(keys), () => search.all()]])
    if (!PAGED.includes(name)) continue
    const all = search.limit(1000)
    const { next: after } = await all.page({ size: 20 })
    const second = await all.slice(20, 40).keys()
    cases.push([`${name}, page 2`, [() => model.getMany(second), () => all.page({ size: 20, after })]])
  }
  return cases
}

/** For each case: the ratio when the search must be planned afresh, and when it is repeated. */
async function ratiosOf(cases: Case[]): Promise<string[]> {
  const repeated: number[] = []
  for (const [, calls] of cases) {
    const [byKeys, bySearch] = await interleaved(calls, 7, (call) => timeEach(CALLS, call))
    repeated.push((bySearch as number) / (byKeys as number))
  }
  const fresh = cases.map((): number[] => [])
  for (let round = 0; round < FRESH_ROUNDS; round++) {
    await sleep(PLAN_FORGOTTEN_MS)
    for (const [at, [, [byKeys, bySearch]]] of cases.entries()) {
      await byKeys()
      const time = await timeEach([0], byKeys)
      fresh[at]?.push((await timeEach([0], bySearch)) / time)
    }
  }
  const shown = (ratio: number): string => `${ratio.toFixed(1)}${ratio > GOAL ? '!' : ''}`
  return repeated.map((ratio, at) => `${shown(median(fresh[at] as number[]))} / ${shown(ratio)}`)
}

export default async function plans(): Promise<void> {
  const [few, many] = [new Map<string, string[]>(), new Map<string, string[]>()]
  const note = (rows: typeof few, name: string, cell: string): unknown =>
    rows.set(name, [...(rows.get(name) ?? []), cell])
  const header = ['']
  for (const size of SIZES) {
    await onEachEngine(async (engine, target) => {
      header.push(`${engine}, ${figure(size)}`)
      await using store = await connect(target, { durability: 'relaxed' })
      const model = indexedTickets(store)
      await model.setMany(tickets(size))
      const cases = await casesOf(model, size)
      for (const [at, cell] of (await ratiosOf(cases)).entries()) note(few, cases[at]?.[0] as string, cell)
      for (const [name, run] of Object.entries(MANY_ROWS)) {
        const [time] = await interleaved([run], 3, () => timeEach([model], (model) => run(model, size)))
        note(many, name, figure((time as number) / 1000))
      }
    })
  }
  const rowsOf = (rows: typeof few): string[][] => Array.from(rows, ([name, cells]) => [name, ...cells])
  const title = `A search's time over that of a getMany of its keys: planned afresh / repeated. ! misses the goal of ${GOAL}.`
  printTable(title, header, rowsOf(few))
  printTable('Milliseconds, where no single index can serve', header, rowsOf(many))
}
