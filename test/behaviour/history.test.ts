import { expect, test } from 'vitest'
import { runHistory } from '../history/run.js'
import { isLong } from '../support/processes.js'
import { newTarget } from '../support/stores.js'

test('many clients in several processes see one order of all their calls, and none stalls', {
  timeout: 600_000,
}, async () => {
  const target = await newTarget()
  const { events, faults } = await runHistory([target, target, target], isLong ? 120_000 : 6000)
  expect(faults.slice(0, 10)).toEqual([])
  expect(events.filter(({ error, writes }) => !error && writes.length > 0).length).toBeGreaterThan(10)
})
