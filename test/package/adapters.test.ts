import { readFileSync } from 'node:fs'
import { expect, inject, test } from 'vitest'
import { projectPath } from '../support/stores.js'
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

test("the examples of the adapters' page run", async () => {
  const blocks = [...readFileSync(projectPath('docs/adapters.md'), 'utf8').matchAll(/^```mjs\n(.*?)^```/gms)]
  expect(blocks).toHaveLength(3)
  for (const [, code] of blocks) {
    const command = [process.execPath, '--input-type=module', '-e', code]
    expect((await outputsOf(hosts, command, { SESSION_SECRET: 'x'.repeat(32) })).stderr).toBe('')
  }
})
