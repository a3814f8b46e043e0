import { expect, test } from 'vitest'
import { checkFeedUnderLoad } from '../feeds/run.js'
import { isLong } from '../support/processes.js'
import { newTarget } from '../support/stores.js'

test('under eight writers every reader sees each commit once, in one order, though it is killed', async () => {
  const { changes } = await checkFeedUnderLoad([await newTarget()], isLong ? 60_000 : 4000)
  expect(changes).toBeGreaterThan(50)
}, 300_000)
