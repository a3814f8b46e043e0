import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, test, vi } from 'vitest'
import { COMMAND, command } from '../support/command.js'
import { sample } from '../support/files.js'
import { engine, newFile, newFolder, newTarget, open } from '../support/stores.js'

// A server is asked whether the statement runs, and a file is locked by it.
const SLOW = {
  sqlite:
    'insert into t with recursive r (n) as (select 1 union all select n + 1 from r) select max(n) from r',
  postgres: 'insert into t (n) select 2 from pg_sleep(100)',
  mariadb: 'insert into t (n) select 2 + sleep(100)',
}
const RUNNING = {
  postgres: "select 1 from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'",
  mariadb: "select 1 from information_schema.processlist where db = database() and state = 'User sleep'",
}

test.each(['SIGINT', 'SIGTERM'])('%s ends a slow statement', async (signal) => {
  const db = await newTarget()
  const store = await open(db, { timeout: engine === 'sqlite' ? 200 : 5000 })
  await store.table('t').insert({ n: 1 })
  const isRunning = async () =>
    engine === 'sqlite'
      ? store.execute('delete from t where 0').then(() => false, Boolean)
      : (await store.execute(RUNNING[engine])).length > 0
  const child = spawn(process.execPath, [COMMAND, 'sql', db, SLOW[engine]])
  try {
    while (!(await isRunning()) && child.exitCode === null) await sleep(50)
    process.kill(child.pid, signal)
    expect(await once(child, 'exit')).toEqual(engine === 'sqlite' ? [null, signal] : [130, null])
  } finally {
    child.kill('SIGKILL')
  }
  await vi.waitFor(async () => expect(await isRunning()).toBe(false), 20_000)
  expect(await store.table('t').dump()).toEqual([{ n: 1 }])
})

describe.runIf(engine === 'sqlite')('on a file', () => {
  test('search and export name things alike, and write alike', async () => {
    const db = newFile()
    const store = await open(db)
    await store.table('x').insert([{ n: 1 }, { n: 2 }])
    await store.model('x').index('n').set('k', { n: 2, text: '=' })
    const where = '{"n":2}'
    const [row, entry] = ['{"n":2}\n', '{"key":"k","value":{"n":2,"text":"="}}\n']
    for (const name of ['search', 'export']) {
      for (const [stdout, ...args] of [
        [entry, db, 'x', where],
        [entry, db, where, '--model', 'x'],
        [row, db, '--table', 'x', where],
        [row, db, 'x', where, '--table'],
        ['n\n2\n', db, '--table=x', '--order-by', 'n DESC', '--limit', '1', '--format', 'csv'],
      ])
        expect(command([name, ...args]), `${name} ${args}`).toEqual({ status: 0, stdout, stderr: '' })
      const path = newFile('o.csv')
      expect(command([name, db, 'x', '-o', path]).stderr).toMatch(/Escaped 1 cell.*\nExported 1 record/)
      expect(readFileSync(path, 'utf8')).toBe("key,n,text\nk,2,'=\n")
      for (const args of [[], ['x', '-o', newFile('o.ods')], ['x', '{'], ['x', where, '--model', 'x']])
        expect(command([name, db, ...args]).status, `${name} ${args}`).toBe(2)
    }
    for (const args of [
      ['search', '--table', db, 'x', where],
      ['search', db, 'x', '--table', where],
      ['export', '--table', 'x', db, where],
    ])
      expect(command(args).stdout, `${args}`).toBe(row)
  })

  test('a command that fails leaves no new database, and keeps an old one', async () => {
    const folder = newFolder()
    const db = join(folder, 'new', 'deeper', 'a.sqlite')
    const refused = ['import', db, sample('padded-key.csv'), '--model', 'M', '--key', 'id']
    for (const args of [
      refused,
      ['import', db, sample('footer.csv'), '--table', 't'],
      ['sql', db, 'create tabel'],
    ])
      expect([command(args).status, readdirSync(folder)]).toEqual([1, []])
    const link = join(folder, 'link')
    symlinkSync('real.sqlite', link)
    expect([command(refused.with(1, link)).status, readdirSync(folder)]).toEqual([1, ['link']])
    await (await open(db)).close()
    expect([command(refused).status, readdirSync(join(db, '..'))]).toEqual([1, ['a.sqlite']])
  })

  test('the flags of import reach their options', () => {
    const db = newFile()
    const run = (input, ...args) => {
      const { stderr } = command(['import', db, '-', '--table', 't', ...args], input)
      return [stderr, command(['sql', db, 'delete from t returning *']).stdout]
    }
    expect(
      run(
        'a=1,b\nm,kg\n7,NA\n8,"-\nend\n',
        ...'--type a=1=text --null NA --null "- --data-line 3 --skip-footer 1 --literal-quotes'.split(' '),
      ),
    ).toEqual(['Imported 2 records.\n', '{"a=1":"7","b":null}\n{"a=1":"8","b":null}\n'])
    expect(run('{"d":{"k":{"b":{"$numberInt":"1"}}}}', '--path', 'd', '--keyed', '--extended-json')[1]).toBe(
      '{"a=1":null,"b":1,"key":"k"}\n',
    )
  })
})
