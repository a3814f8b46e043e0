import { deepStrictEqual } from 'node:assert'
import { type City, cities } from '../examples/city-data.js'
import type { Contender, Pair } from './contender.js'
import { interleaved, sample, timeEach } from './measure.js'

export const pairs: Pair[] = cities.map((city) => [String(city.cityId), city])

/** Opens a contender on a new, empty database. */
export type Entrant = () => Promise<Contender>

export interface Workload {
  pairs: Pair[]
  loads: number
  rounds: number
  readsARound: number
  writesARound: number
}

/** Microseconds an operation, for each entrant. */
export type Timings = Map<string, number[]>

/** Runs every operation on every entrant, and checks their answers against the plain records. */
export async function timeOperations(entrants: Entrant[], workload: Workload): Promise<Timings> {
  const { pairs, loads, rounds, readsARound, writesARound } = workload
  const timings: Timings = new Map()
  const loaded = new Map<Entrant, Contender>()
  const bulkSet = async (entrant: Entrant): Promise<number> => {
    await loaded.get(entrant)?.close()
    const contender = await entrant()
    loaded.set(entrant, contender)
    return (await timeEach([pairs], contender.bulkSet)) / pairs.length
  }
  timings.set('bulk set', await interleaved(entrants, loads, bulkSet))

  const contenders = entrants.map((entrant) => loaded.get(entrant) as Contender)
  const time = async (
    name: string,
    from: Pair[],
    count: number,
    call: (on: Contender, pair: Pair) => unknown,
  ) => {
    const measure = (on: Contender, round: number): Promise<number> =>
      timeEach(sample(from, count, round), (pair) => call(on, pair))
    timings.set(name, await interleaved(contenders, rounds, measure))
  }
  const towns = pairs.filter(([, city]) => city.population > 5000)
  await time('get', pairs, readsARound, (on, [key]) => on.get(key))
  await time('equality search', pairs, readsARound, (on, [, city]) => on.named(city.name))
  await time('ordered top 20', towns, Math.ceil(readsARound / 4), (on, [, city]) => on.top20(city.population))

  const expected = new Map(pairs)
  await time('one set', pairs, writesARound, (on, [key, city]) => {
    const grown = { ...city, population: city.population + 1 }
    expected.set(key, grown)
    return on.set(key, grown)
  })

  for (const contender of contenders) {
    await checkAnswers(contender, expected, sample(towns, 25, 0).concat(sample(pairs, 25, 0)))
    await contender.close()
  }
  return timings
}

async function checkAnswers(
  contender: Contender,
  expected: Map<string, City>,
  probes: Pair[],
): Promise<void> {
  const byKey = [...expected].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, city]) => city)
  const byPopulation = byKey.toSorted((a, b) => b.population - a.population)
  for (const [key, { name, population }] of probes) {
    deepStrictEqual(await contender.get(key), expected.get(key))
    deepStrictEqual(
      await contender.named(name),
      byKey.filter((city) => city.name === name),
    )
    const top20 = byPopulation.filter((city) => city.population < population).slice(0, 20)
    deepStrictEqual(await contender.top20(population), top20)
  }
}
