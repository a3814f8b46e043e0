import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { createInterface } from 'node:readline'
import { Readable } from 'node:stream'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { typeScript } from '../support/processes.js'
import { newTarget, open, projectPath } from '../support/stores.js'

test('the accounts service validates, keeps addresses unique, pages, and ends logins', async () => {
  const target = await newTarget()
  const child = spawn(process.execPath, [...typeScript('examples/accounts/server.ts'), target], {
    cwd: projectPath('.'),
    env: { ...process.env, PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  onTestFinished(() => void child.kill())
  const origin = String(await once(child.stdout, 'data')).trim()
  const call = async (path, init) => {
    const response = await fetch(origin + path, init)
    return { status: response.status, ...(await response.json()) }
  }
  const post = (path, body) =>
    call(path, { method: 'POST', body: JSON.stringify({ password: 'long enough', ...body }) })

  for (const name of 'cab')
    expect(await post('/users', { name, email: `${name}@example.org` })).toMatchObject({ status: 201 })
  expect(await post('/users', { name: 'd', email: 'A@example.org' })).toMatchObject({
    status: 409,
    field: 'email',
  })
  expect(await post('/users', { name: 'd', email: 'nonsense' })).toMatchObject({
    status: 422,
    field: 'email',
  })
  expect(await post('/logins', { email: 'a@example.org', password: 'another one' })).toMatchObject({
    status: 401,
  })

  const { token } = await post('/logins', { email: 'a@example.org' })
  const list = (query) => call(`/users?size=2${query}`, { headers: { authorization: `Bearer ${token}` } })
  const first = await list('')
  const second = await list(`&after=${first.next}`)
  expect([...first.users, ...second.users, { name: second.next }].map(({ name }) => name)).toEqual([
    'a',
    'b',
    'c',
    undefined,
  ])
  expect(await list('&after=garbage')).toMatchObject({ status: 400 })

  await post('/users', { name: 'Zoë Lee', email: 'z@example.org' })
  const found = await call('/search?q=zoe+l', { headers: { authorization: `Bearer ${token}` } })
  expect([found.users.map(({ name }) => name), (await call('/search?q=a')).status]).toEqual([
    ['Zoë Lee'],
    401,
  ])

  const logins = (await open(target)).model('Login')
  const [key] = await logins.search().keys()
  expect((await logins.getEntry(key)).expiresAt - Date.now()).toBeGreaterThan(29 * 60_000)
  await logins.touch(key, { ttl: 1 })
  await expect.poll(() => logins.exists(key)).toBe(false)
  expect(await list('')).toMatchObject({ status: 401 })
})

test('the scraper goes on where it stopped', async () => {
  const target = await newTarget()
  const scrape = async (...more) =>
    (
      await promisify(execFile)(
        process.execPath,
        [...typeScript('examples/scraper/scrape.ts'), target, ...more],
        { cwd: projectPath('.') },
      )
    ).stdout
  expect([await scrape('1'), await scrape(), await scrape()]).toEqual([
    '1.html: 2 items\n',
    '2.html: 2 items\n3.html: 1 items\n',
    '',
  ])
  const items = await (await open(target)).table('items').search().orderBy('id').all()
  expect(items.map(({ price }) => price)).toEqual([3, 4, 2.5, 'ask'])
})

test('the live list shows what another process writes, and its server stops cleanly', async () => {
  const target = await newTarget()
  const options = { cwd: projectPath('.'), env: { ...process.env, PORT: '0' } }
  const server = spawn(process.execPath, [...typeScript('examples/live/server.ts'), target], options)
  onTestFinished(() => void server.kill())
  const origin = String(await once(server.stdout, 'data')).trim()
  expect(await (await fetch(origin)).text()).toContain('EventSource')
  const lines = createInterface(Readable.fromWeb((await fetch(`${origin}/tasks`)).body))[
    Symbol.asyncIterator
  ]()
  const nextEvent = async () => [(await lines.next()).value, (await lines.next()).value].join('\n')
  const write = (...words) =>
    promisify(execFile)(
      process.execPath,
      [...typeScript('examples/live/tasks.ts'), ...words, target],
      options,
    )

  expect(await nextEvent()).toBe('data: []\n')
  await write('add', 'tea')
  expect(await nextEvent()).toBe('data: ["tea"]\n')
  await write('done', 'tea')
  expect(await nextEvent()).toBe('data: []\n')
  const exit = once(server, 'exit')
  process.kill(server.pid)
  expect([(await lines.next()).done, await exit]).toEqual([true, [0, null]])
})
