// Loads 135,000 cities, indexes and searches them, then reopens the store and searches again.
// `npm start` uses a temporary file; `npm start -- <path or URL>` keeps the data there.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { connect, type Store } from 'dbix-nosql'
import { type City, cities } from './city-data.js'

const count = (number: number): string => number.toLocaleString('en-US')

/** Redraws one line on a terminal, and prints each quarter elsewhere. */
function progressLine(label: string): (done: number, total: number) => void {
  const steps = process.stderr.isTTY ? 100 : 4
  let shown = 0
  return (done, total) => {
    const step = Math.floor((steps * done) / total)
    if (step === shown) return
    shown = step
    const end = process.stderr.isTTY && done < total ? '\r' : '\n'
    process.stderr.write(`${label} ${count(done)} of ${count(total)}${end}`)
  }
}

async function timed<T>(label: string, work: () => Promise<T>): Promise<T> {
  const start = performance.now()
  const result = await work()
  console.log(`${label} (${(performance.now() - start).toFixed(1)} ms)`)
  return result
}

function* withProgress(all: City[]): Generator<[number, City]> {
  const show = progressLine('  loading')
  for (const [at, city] of all.entries()) {
    yield [city.cityId, city]
    show(at + 1, all.length)
  }
}

function print(found: City[]): void {
  for (const { name, country, population } of found) {
    console.log(`  ${name.padEnd(24)} ${country} ${count(population).padStart(11)}`)
  }
}

async function search(store: Store): Promise<void> {
  const largest = store.search('City').orderBy('population DESC').limit(3)
  print(await timed('The largest cities', () => largest.all()))
  print(await timed('The largest in Norway', () => largest.where({ country: 'NO' }).all()))
  print(
    await timed('The largest that start with "São"', () =>
      largest.where({ name: { startsWith: 'São' } }).all(),
    ),
  )
  const millions = store.search('City', { population: { '>=': 1_000_000 } })
  console.log(`  ${await timed('Cities of a million or more', () => millions.count())}`)

  for (const typed of ['sao', 'sao pa', 'sao paulo']) {
    const found = store.search('City').match(typed, { prefix: true }).orderBy('population DESC').limit(3)
    print(await timed(`Typing "${typed}"`, () => found.all()))
  }
}

const folder = mkdtempSync(join(tmpdir(), 'cities-'))
const target = process.argv[2] ?? join(folder, 'cities.sqlite')
try {
  console.log('City data from GeoNames (geonames.org), under CC BY 4.0.\n')
  const store = await connect(target)
  const model = store.model<City>('City')
  await timed(`Stored ${count(cities.length)} cities`, () => model.setMany(withProgress(cities)))

  model.index('name').index('country').index('population', { isa: 'number' }).textIndex('name')
  const show = progressLine('  indexing')
  await timed('Built three indexes and a text index', () =>
    store.reindex({ onProgress: ({ done, total }) => show(done, total) }),
  )
  await search(store)
  await store.close()

  console.log()
  const reopened = await timed('Reopened, with nothing declared', () => connect(target))
  await search(reopened)
  await reopened.close()
} finally {
  rmSync(folder, { recursive: true })
}
