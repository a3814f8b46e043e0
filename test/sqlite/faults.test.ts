import { execFileSync } from 'node:child_process'
import { copyFileSync, statSync, truncateSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { inProcesses, isLong, programArguments } from '../support/processes.js'
import { expectCode, expectSound, newFile, open, projectPath, range } from '../support/stores.js'

describe('writes that arrive together', () => {
  test('commit once and in order, are seen by a later read, and fail alone', async () => {
    const store = await open()
    const model = store.model('A').index('x', { unique: true })
    await store.reindex()
    // Each commit would add its pages to the WAL again.
    store.dbh.pragma('wal_checkpoint(truncate)')
    const writes = range(100).map((n) => model.set(n % 50, { x: n === 99 ? 98 : n }))
    expect(await model.get(0)).toEqual({ x: 50 })
    const outcomes = await Promise.allSettled(writes)
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual([...Array(99).fill(undefined), 'UNIQUE'])
    expect([await model.get(49), statSync(`${store.dbh.name}-wal`).size < 20 * 4096]).toEqual([
      { x: 49 },
      true,
    ])
  })

  test('keep their place around a transaction, and resolve only once committed', async () => {
    const path = newFile()
    const [store, other] = [await open(path), await open(path)]
    const calls = [
      store.set('A', 'k', 1),
      store.transaction(async () => store.set('A', 'seen', await store.get('A', 'k'))),
      store.set('A', 'k', 2),
    ]
    const seenElsewhere = await Promise.all([
      store.set('A', 'l', 3).then(() => other.get('A', 'l')),
      ...calls,
    ])
    expect([seenElsewhere[0], await store.search('A').all()]).toEqual([3, [2, 3, 1]])
  })
})

describe('a full disk', () => {
  test('fails only the write that does not fit, and work resumes once there is room', async () => {
    const store = await open()
    const model = store.model('A').index('x')
    await model.set('old', { x: 0 })
    store.dbh.pragma(`max_page_count = ${store.dbh.pragma('page_count', { simple: true }) + 5}`)
    const large = { x: 2, filler: 'x'.repeat(1e6) }
    await Promise.all([
      model.set('before', { x: 1 }),
      expectCode(model.set('large', large), 'IO', /free space/),
      model.set('after', { x: 3 }),
    ])
    expect(await model.search().orderBy('x').keys()).toEqual(['old', 'before', 'after'])
    store.dbh.pragma('max_page_count = 1000000')
    await model.set('large', large)
    await expectSound(store)
  })

  test("is survived when the system's own write fails", async () => {
    const path = newFile()
    const body = `process.on('SIGXFSZ', () => {})
      const store = await connect(input)
      for (let n = 0; ; n++) {
        const error = await store.model('A').index('n').set(n, { n, filler: 'x'.repeat(9000) }).then(() => {}, (error) => error)
        if (error) return [n, error.code]
      }`
    const output = execFileSync(
      'bash',
      ['-c', 'ulimit -f 500; exec "$@"', '-', process.execPath, ...programArguments(body, path)],
      { cwd: projectPath('.') },
    )
    const [acknowledged, code] = JSON.parse(output)
    const store = await open(path)
    expect([code, acknowledged > 0, await store.search('A', { n: { '>=': 0 } }).count()]).toEqual([
      'IO',
      true,
      acknowledged,
    ])
    await expectSound(store)
  })
})

test('a truncated file gives CORRUPT, is left as it is, and works again once restored', async () => {
  const [path, backup] = [newFile(), newFile()]
  const store = await open(path)
  await store
    .model('A')
    .index('n')
    .setMany(range(3000).map((n) => [n, { n }]))
  await store.backup(backup)
  await store.close()
  truncateSync(path, 50_000)
  await expectCode(connect(path), 'CORRUPT', /backup/)
  expect(statSync(path).size).toBe(50_000)
  copyFileSync(backup, path)
  expect(await (await open(path)).search('A').count()).toBe(3000)
})

test('eight processes mix writes, transactions, searches and reindexing on one file', {
  timeout: 200_000,
}, async () => {
  const path = newFile()
  const reports = await inProcesses(
    8,
    `const store = await connect(input.path)
     const { statSync } = await import('node:fs')
     const model = store.model('A').index('id')
     let [rounds, largestWal] = [0, 0]
     for (const end = Date.now() + input.milliseconds; Date.now() < end; ) {
       await model.set(input.id + ' ' + (rounds++ % 200), { id: input.id })
       await store.transaction(async (tx) => tx.set('Counter', 'n', ((await tx.get('Counter', 'n')) ?? 0) + 1))
       if ((await model.search({ id: input.id }).count()) !== Math.min(rounds, 200)) throw new Error('A search was wrong')
       if (rounds % 50 === input.id) await model.reindex()
       largestWal = Math.max(largestWal, statSync(input.path + '-wal').size)
     }
     await store.close()
     return { rounds, largestWal }`,
    { path, milliseconds: isLong ? 60_000 : 3000 },
  )
  const store = await open(path)
  expect(await store.get('Counter', 'n')).toBe(reports.reduce((sum, { rounds }) => sum + rounds, 0))
  expect(Math.max(...reports.map(({ largestWal }) => largestWal))).toBeLessThan(32 * 1024 * 1024)
  await expectSound(store)
})
