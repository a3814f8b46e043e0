import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { projectPath } from '../support/stores.js'

const runExample = (name) =>
  promisify(execFile)(process.execPath, ['--import', 'tsx', `examples/${name}.ts`], { cwd: projectPath('.') })

test('the tour runs', async () => {
  const { stdout } = await runExample('tour')
  expect(stdout).toContain('Rock artists: 2')
  expect(stdout).toContain('1993-04-06T00:00:00.000Z')
})

test('the cities load with progress, and are found again after reopening', async () => {
  const { stdout, stderr } = await runExample('cities')
  expect(stderr).toMatch(/loading 135,233 of 135,233.*indexing 135,233 of 135,233/s)
  expect(stdout).toMatch(/Oslo +NO +580,000.*Reopened.*Oslo +NO +580,000/s)
})
