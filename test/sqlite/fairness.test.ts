import { readdirSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { inProcess } from '../support/processes.js'
import { newFile, open, range } from '../support/stores.js'

test.each([1, 3])('a writer gets its turn among %i processes that write back to back', async (count) => {
  const path = newFile()
  const store = await open(path, { timeout: 2000 })
  const hog = `const store = await connect(input.path, { timeout: 2000, durability: 'relaxed' })
    const pause = (n = 0) => new Promise((resolve) => setTimeout(resolve, 50, n + 1))
    for (const end = Date.now() + 20_000; Date.now() < end && !(await store.exists('B', 'stop')); )
      await store.model('A').update(input.id, pause)
    await store.close()`
  const hogs = Promise.all(range(count).map((id) => inProcess(hog, { path, id })))
  while ((await store.search('A').count()) < count) await Promise.race([sleep(10), hogs])
  for (const key of [...range(10), 'stop']) await sleep(30).then(() => store.set('B', key, 1))
  await hogs
  expect(await store.search('B').count()).toBe(11)
  await store.close()
  expect(readdirSync(dirname(path))).toEqual(['store.sqlite'])
})

test('a loop of sets lets the event loop turn', async () => {
  const store = await open()
  let [sets, seenAt] = [0, Infinity]
  for (; sets < 5; sets++) await store.set('A', 'k', sets)
  setImmediate(() => {
    seenAt = sets
  })
  for (; sets < 50; sets++) await store.set('A', 'k', sets)
  expect(seenAt).toBeLessThan(20)
})
