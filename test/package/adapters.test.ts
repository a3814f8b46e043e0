import { expect, inject, test } from 'vitest'
import { outputsOf, tool } from './commands.js'
import { targetsVariable } from './targets.js'

const hosts = inject('hosts')

test.each([
  ["Keyv's own suite, and cache-manager", 'vitest/keyv'],
  ['sessions in Express and Fastify', 'vitest/sessions'],
])('the installed adapters pass %s', async (_, file) => {
  const command = [tool('vitest', hosts), 'run', '--testTimeout', '60000', file]
  expect((await outputsOf(hosts, command, await targetsVariable())).stdout).toMatch(/Test Files +1 passed/)
})
