import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { runs } from '../support/arbitraries.js'
import { isLong, programArguments } from '../support/processes.js'
import { engine, expectSound, newTarget, open, projectPath, range } from '../support/stores.js'

const SIZE = 300
const KILLS = isLong ? (engine === 'sqlite' ? 200 : 50) : 5

/** Each job is one write that the victim repeats, and what must hold once it has acknowledged `done` of them. */
const JOBS = {
  sets: {
    write: 'await Promise.all([0, 1, 2].map((part) => model.set(round + " " + part, { round })))',
    async check(model, done) {
      expect(await model.search({ round: { '<=': done, '>': 0 } }).count()).toBe(3 * done)
    },
  },
  'bulk loads': {
    write: `await model.setMany(Array.from({ length: 5 * ${SIZE} }, (_, n) => [n, { round }]).values())`,
    async check(model, done) {
      const counts = [...(await model.search().countBy('round'))]
      expect(counts).toBeOneOf([done, done + 1].map((round) => [[round, round === 0 ? SIZE : 5 * SIZE]]))
    },
  },
  reindexing: {
    write: 'await model.index("f" + (round % 9)).reindex()',
    async check(model, done) {
      expect(await model.search({ round: 0, ...(done > 0 && { [`f${done % 9}`]: null }) }).count()).toBe(SIZE)
    },
  },
  migrations: {
    write: 'await model.migrate("m" + round, (value) => ({ round: value.round + 1 }))',
    async check(model, done) {
      const rounds = await model.search().distinct('round')
      expect(rounds).toBeOneOf([[done], [done + 1]])
      expect(await model.migrate(`m${done + 1}`, (value) => value)).toBe(rounds[0] === done)
    },
  },
  widening: {
    write: 'await table.insert({ ["c" + Math.ceil(round / 3)]: ["text", true, 5][round % 3], round })',
    async check(_, done, table) {
      const rows = await table.dump()
      expect(rows.length - SIZE).toBeOneOf([done, done + 1])
      expect(rows.slice(0, SIZE).map(({ c1 }) => c1)).toEqual(range(SIZE))
      for (const row of rows.slice(SIZE))
        expect(row[`c${Math.ceil(row.round / 3)}`]).toBe(['text', true, 5][row.round % 3])
      await table.insert({ round: -1 })
    },
  },
}

test(`${KILLS} writers killed at random moments lose no acknowledged write, and leave no partial one`, {
  timeout: 3_600_000,
}, async () => {
  const target = await newTarget()
  const store = await open(target, { timeout: 30_000 })
  for (const [kill, delay] of fc.sample(fc.noBias(fc.nat(250)), { ...runs(1), numRuns: KILLS }).entries()) {
    const job = Object.values(JOBS)[kill % 5]
    const [model, table] = [store.model(`m${kill}`).index('round'), store.table(`t${kill}`)]
    await model.setMany(range(SIZE).map((n) => [n, { round: 0 }]))
    await table.insert(range(SIZE).map((c1) => ({ c1, round: 0 })))
    const body = `const store = await connect(input.target)
      const [model, table] = [store.model(input.model), store.table(input.table)]
      const { writeSync } = await import('node:fs')
      for (let round = 1; ; round++) { writeSync(1, '.'); ${job.write} }`
    const child = spawn(
      process.execPath,
      programArguments(body, { target, model: model.name, table: table.name }),
      {
        cwd: projectPath('.'),
        stdio: ['ignore', 'pipe', 'inherit'],
      },
    )
    let done = -1
    child.stdout.on('data', (dots) => {
      done += dots.length
    })
    const closed = once(child, 'close')
    await Promise.race([once(child.stdout, 'data').then(() => sleep(delay)), closed])
    child.kill('SIGKILL')
    expect(await closed).toEqual([null, 'SIGKILL'])
    // A server may still be committing the last write. These wait for the victim's locks.
    await store.transaction(() =>
      Promise.all([model.dropIndex('none'), table.dropIndex('none', { ifExists: true })]),
    )
    await sleep(engine === 'sqlite' ? 0 : 100)
    await job.check(model, done, table)
    await expectSound(store)
    await Promise.all([model.clear(), table.drop()])
  }
})
