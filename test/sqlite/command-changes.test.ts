import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { command } from '../support/command.js'
import { newFile, open, projectPath } from '../support/stores.js'

async function withIssues() {
  const db = newFile()
  const store = await open(db)
  await store.model('Issue').setMany([
    ['a', { title: 'Éclair', votes: 9, at: new Date('1999-01-01'), code: '10', author: { name: 'Ann' } }],
    ['b', { title: 'apple', votes: 10, at: new Date('2020-01-01'), code: '9' }],
  ])
  const run = (name, ...args) => command([name, db, ...args])
  const keys = (...args) =>
    run('search', 'Issue', ...args)
      .stdout.split('\n')
      .flatMap((line) => (line ? JSON.parse(line).key : []))
  return { db, store, run, keys }
}

test('search scans, and reads text as the dates or numbers that a field holds', async () => {
  const { store, run, keys } = await withIssues()
  expect(run('search', 'Issue', '{"votes":9}').stderr).toMatch(/--scan.*dbix-nosql index <db> Issue votes/)
  expect(keys('{"author.name":{"contains":"nn"},"at":{"<":"2000-01-01"}}', '--scan')).toEqual(['a'])
  await store.model('Issue').index('at').index('votes').index('code').reindex()
  expect(keys('{"at":{"<":"2000-01-01"}}')).toEqual(['a'])
  expect(keys('{"-not":{"votes":{"between":["1","9.5"]}}}')).toEqual(['b'])
  expect(keys('{"code":"9"}', '--order-by', 'votes, at DESC')).toEqual(['b'])
  await store.table('t').insert([{ n: 5 }, { n: 10 }])
  expect(run('search', 't', '{"n":{"<":"7"}}').stdout).toBe('{"n":5}\n')
})

test('index folds, and says when no entry has the field', async () => {
  const { run, keys } = await withIssues()
  expect(run('index', 'Issue', 'title', '--ignore-case', '--ignore-accents').stderr).toBe('Indexed title.\n')
  expect(keys('{"title":"ECLAIR"}')).toEqual(['a'])
  expect(run('index', 'Issue', 'name')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/finds "name" in no entry\. They have: "author\.name", "title".*--drop/),
  })
})

test('index --text makes what search --match needs', async () => {
  const { run, keys } = await withIssues()
  expect(run('search', 'Issue', '--match', 'apple')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('--text'),
  })
  expect(run('index', 'Issue', 'title:2', 'author.name', '--text', '--language', 'english').status).toBe(0)
  expect(keys('--match', 'apples')).toEqual(['b'])
  expect(keys('--match', 'ann app', '--any', '--prefix')).toEqual(['b', 'a'])
  expect([1, 2].map(() => run('index', 'Issue', 'title', '--text', '--drop').status)).toEqual([0, 1])
})

test('patch merges and removes', async () => {
  const { store, run } = await withIssues()
  const unset = ['at', 'code', 'author.name', 'title.x'].flatMap((field) => ['--unset', field])
  const { stdout } = run('patch', 'Issue', 'a', '{"votes":1,"author":{"id":2}}', ...unset)
  const expected = { title: 'Éclair', votes: 1, author: { id: 2 } }
  expect([JSON.parse(stdout), await store.get('Issue', 'a')]).toEqual([expected, expected])
  expect([run('patch', 'Issue', 'none', '{}').status, run('patch', 'Issue', 'a').status]).toEqual([1, 2])
})

test('rename moves a model, and drop removes a model or a table', async () => {
  const { store, run } = await withIssues()
  await store.table('t').insert({ n: 1 })
  expect(run('rename', 'Issue', 'Ticket').status).toBe(0)
  expect(await store.models()).toEqual(['Ticket'])
  expect(['Issue', 'Ticket', 't'].map((name) => run('drop', name).status)).toEqual([1, 0, 0])
  expect([await store.models(), await store.tables()]).toEqual([[], []])
})

test('import --merge keeps the columns that the file lacks', async () => {
  const { db, store } = await withIssues()
  const load = (csv, ...flags) => command(['import', db, '-', '--table', 't', ...flags], csv)
  load('id,name,price\n1,tea,3\n', '--upsert', 'id')
  load('id,price\n1,4\n2,5\n', '--upsert', 'id', '--merge')
  expect(await store.table('t').dump()).toEqual([
    { id: 1, name: 'tea', price: 4 },
    { id: 2, name: null, price: 5 },
  ])
  expect(load('id\n1\n', '--merge')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('needs --upsert'),
  })
})

test.each(['patch', 'rename', 'drop'])('the command-line page shows the help of %s', (name) => {
  expect(readFileSync(projectPath('docs/command-line.md'), 'utf8')).toContain(
    command([name, '--help']).stdout,
  )
})
