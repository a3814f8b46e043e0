import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { expect, onTestFinished, test } from 'vitest'
import { COMMAND, command } from '../support/command.js'
import { nextOf } from '../support/feeds.js'
import { newTarget, open } from '../support/stores.js'

test('watch prints changes as JSON Lines, and resumes after a cursor', async () => {
  const target = await newTarget()
  const store = await open(target)
  const watch = (...flags) => command(['watch', target, 'A', ...flags])
  expect(watch()).toMatchObject({ status: 1, stderr: expect.stringContaining('--keep') })

  const child = spawn(process.execPath, [COMMAND, 'watch', target, 'A', '--keep', '60000'])
  onTestFinished(() => void child.kill('SIGKILL'))
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]()
  await once(child.stderr, 'data')
  await store.set('A', 'k', { at: new Date(5), text: '\u009b\n' })
  await store.delete('A', 'k')
  const printed = [await nextOf(lines), await nextOf(lines)]
  const cursor = expect.any(String)
  expect(printed.map((line) => JSON.parse(line))).toEqual([
    {
      type: 'set',
      key: 'k',
      value: { at: { $dbix: 'Date', value: new Date(5).toISOString() }, text: '\u009b\n' },
      cursor,
    },
    { type: 'delete', key: 'k', cursor },
  ])
  expect(printed[0]).not.toContain('\u009b')
  // Deno's child.kill() reports the signal even when the child has handled it.
  process.kill(child.pid, 'SIGINT')
  expect(await once(child, 'exit')).toEqual([130, null])

  const after = ['--after', JSON.parse(printed[0]).cursor, '--no-follow']
  expect(watch(...after, '--readonly')).toEqual({ status: 0, stdout: `${printed[1]}\n`, stderr: '' })
  expect([watch('--after', 'x').status, watch('--keep', '0').status, watch(...after).status]).toEqual([
    2, 0, 1,
  ])
})
