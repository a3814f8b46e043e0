import { expect, test } from 'vitest'
import { command } from '../support/command.js'
import { newFile, newTarget } from '../support/stores.js'

test('the command imports, indexes, searches, exports, checks and copies', async () => {
  const db = await newTarget()
  const run = (name, ...args) => {
    const { status, stdout, stderr } = command([name, db, ...args], 'id;price\n1;2,5\n2;7\n')
    expect(status, stderr).toBe(0)
    return stdout
  }
  run('import', '-', '--model', 'Item', '--key', 'id')
  run('import', '-', '--table', 'items')
  expect(command(['search', db, 'Item', '{"price":7}'])).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/index <db> Item price\n$/),
  })
  for (const name of ['Item', 'items']) run('index', name, 'price', '--unique')
  run('set', 'Item', '3', '{"price": 9007199254740993}')
  run('delete', 'Item', '2')
  expect(run('search', 'Item', '{"price":{"<":5}}')).toBe('{"key":"1","value":{"id":1,"price":2.5}}\n')
  expect(run('search', 'items', '--order-by', 'price DESC', '--limit', '1')).toBe('{"id":2,"price":7}\n')
  expect(run('export', '--model', 'Item', '--format', 'csv')).toBe(
    'key,id,price\n1,1,2.5\n3,,9007199254740993\n',
  )
  run('reindex')
  run('vacuum')
  expect([run('check'), run('sql', 'select count(*) as n from items')]).toEqual([
    '{"ok":true,"problems":[]}\n',
    '{"n":2}\n',
  ])
  for (const name of ['backup', 'copy']) {
    const copy = newFile()
    run(name, copy)
    expect(JSON.parse(command(['info', copy]).stdout)).toMatchObject({
      models: { Item: 2 },
      tables: { items: 2 },
    })
  }
})
