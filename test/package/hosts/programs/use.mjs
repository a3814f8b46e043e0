// Uses every entry point on the SQLite file that it is given, and prints what it finds there.
import { connect, StoreError } from 'dbix-nosql'
import { exportFile, importFile } from 'dbix-nosql/io'
import { KeyvStore } from 'dbix-nosql/keyv'
import { SessionStore } from 'dbix-nosql/session'

async function main(path) {
  const store = await connect(path)
  const notes = store.model('Note').index('n', { unique: true }).textIndex('text', { language: 'english' })
  const runs = await store.model('Count').update('runs', (count = 0) => count + 1)
  await notes.set(runs, { n: runs, text: 'running' })
  await store.model('Haus').textIndex('text', { language: 'german' }).set(1, { text: 'Häuser' })
  await store.table('cells').insert({ cell: 'a\0b' })
  await exportFile(notes, `${path}.jsonl`)
  await importFile(store.model('Copy'), `${path}.jsonl`)
  await new KeyvStore(store).set('k', 'cached')
  await new SessionStore(store).set('id', { user: 'ann' })
  const found = {
    runs: await notes.search().match('runs').count(),
    houses: await store.search('Haus').match('Haus').count(),
    cells: [...new Set((await store.table('cells').dump()).map(({ cell }) => cell))],
    copies: await store.search('Copy').count(),
    clash: await notes.set('twin', { n: 1 }).catch((error) => error instanceof StoreError && error.code),
    cached: await new KeyvStore(store).get('k'),
    session: await new SessionStore(store).get('id'),
    isSound: (await store.check()).ok,
  }
  await store.close()
  return found
}

main(process.argv.at(-1))
  .catch(({ code, message }) => ({ code, message }))
  .then((found) => console.log(JSON.stringify(found)))
