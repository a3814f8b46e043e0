import * as core from 'dbix-nosql'
import * as io from 'dbix-nosql/io'
import { describe, expect, test, vi } from 'vitest'
import everydayUse from '../everyday-use.cjs'

everydayUse({ describe, test, expect }, core, io)

test('the faked clock ends an entry', async () => {
  const store = await core.connect(':memory:')
  await store.set('A', 'k', 1, { ttl: 60_000 })
  vi.advanceTimersByTime(60_000)
  expect(await store.exists('A', 'k')).toBe(false)
  await store.close()
})
