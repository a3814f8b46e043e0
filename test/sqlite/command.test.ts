import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { COMMAND, command } from '../support/command.js'
import { newFile, open, projectPath, range } from '../support/stores.js'

test('an error is one line, with 1 for a failure and 2 for wrong usage, and a read creates nothing', async () => {
  const [db, missing] = [newFile(), newFile()]
  await (await open(db)).set('A', 'k', 1)
  for (const [status, ...args] of [
    [1, 'get', db, 'A', 'absent'],
    [1, 'get', missing, 'A', 'k'],
    [1, 'sql', missing, 'select 1'],
    [1, 'import', missing, `${missing}.csv`, '--table', 't'],
    [1, 'export', db, '--model', 'Typo'],
    [2, 'export', db, '--model', 'A', '--output', db],
    [2, 'import', db, '-'],
    [2, 'set', db, 'A', 'k', '{\n'],
    [2, 'serach'],
  ]) {
    expect(command(args), args.join(' ')).toEqual({
      status,
      stdout: '',
      stderr: expect.stringMatching(/^error: [^\n]+\n$/),
    })
  }
  expect([existsSync(missing), command(['get', db, 'A', 'k']).stdout]).toEqual([false, '1\n'])
})

test('index says when a higher version stands in its way', async () => {
  const db = newFile()
  const model = (await open(db)).model('A', { version: 2 }).index('x', { unique: true })
  await model.set('k', { x: 1 })
  for (const args of [['y'], ['x'], ['x', '--drop'], ['y', '--model-version', '1']]) {
    const { status, stderr } = command(['index', db, 'A', ...args])
    expect([status, stderr]).toEqual([1, expect.stringContaining('--model-version')])
  }
  expect(command(['index', db, 'A', 'y', '--model-version', '2']).status).toBe(0)
  expect(await model.indexes()).toEqual([{ field: 'x', unique: true }, { field: 'y' }])
})

test('a closed pipe is quiet', async () => {
  const db = newFile()
  await (await open(db)).table('t').insert(range(50_000).map((n) => ({ n })))
  for (const args of ['search "$2" t', 'export "$2" --table t']) {
    const script = `set -o pipefail; "$0" "$1" ${args} | head -1`
    expect(
      spawnSync('bash', ['-c', script, process.execPath, COMMAND, db], { encoding: 'utf8' }),
    ).toMatchObject({ status: 0, stdout: '{"n":0}\n', stderr: '' })
  }
})

// util-linux's script gives the command a real terminal.
test.runIf(process.platform === 'linux')(
  'a terminal gets aligned tables, and no control character raw',
  async () => {
    const db = newFile()
    await (await open(db)).table('t').insert([
      { name: '雪', n: 5 },
      { name: '\u001b[2J\u009b', n: 100 },
    ])
    const shown = (args) =>
      spawnSync('script', ['-qec', `"${process.execPath}" "${COMMAND}" ${args}`, '/dev/null'], {
        encoding: 'utf8',
      }).stdout.split('\r\n')
    expect(shown(`search "${db}" t`)).toEqual([
      'name               n',
      '---------------  ---',
      '雪                 5',
      '\\u001b[2J\\u009b  100',
      '',
    ])
    expect(shown(`export "${db}" --table t --format csv`)).toContain('\\u001b[2J\\u009b,100')
  },
)

test('the command-line page shows every --help as it is', () => {
  const page = readFileSync(projectPath('docs/command-line.md'), 'utf8')
  const main = command(['--help']).stdout
  const names = [
    ...main
      .split('Commands:')[1]
      .split('\n\n')[0]
      .matchAll(/^ {2}(?!help)(\w+)/gm),
  ].map(([, name]) => name)
  expect(names).toHaveLength(14)
  for (const help of [main, ...names.map((name) => command([name, '--help']).stdout)])
    expect(page).toContain(help)
})
