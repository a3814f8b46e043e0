// npx tsx examples/live/server.ts [path or URL], with PORT from the environment.
// Open the address that it prints, and run tasks.ts beside it.
import { once } from 'node:events'
import { readFile } from 'node:fs/promises'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { connect } from 'dbix-nosql'
import { tasksIn } from './model.js'

const store = await connect(process.argv[2] ?? 'tasks.sqlite')
const openTasks = tasksIn(store).search({ done: false }).orderBy('added').limit(100)
await store.reindex()
const page = await readFile(new URL('page.html', import.meta.url))

async function sendLists(response: ServerResponse): Promise<void> {
  const gone = new AbortController()
  const { signal } = gone
  response.once('close', () => gone.abort())
  response.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-store' })
  try {
    for await (const tasks of openTasks.watch({ signal })) {
      const titles = tasks.map(({ title }) => title)
      // While a slow client catches up, the watch skips the lists in between.
      if (!response.write(`data: ${JSON.stringify(titles)}\n\n`)) await once(response, 'drain', { signal })
    }
  } catch (error) {
    if (!signal.aborted) console.error(error)
  }
  response.end()
}

const server = createServer((request, response) => {
  if (request.url === '/tasks') void sendLists(response)
  else response.writeHead(200, { 'content-type': 'text/html; charset=utf-8' }).end(page)
})
await once(server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1'), 'listening')
console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)

// Closing the store ends every watch, and so every response.
for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => store.close().then(() => server.close()))
