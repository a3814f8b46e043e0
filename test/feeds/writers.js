// Two writers, who print the number of changes of each transaction that they committed.
import { setTimeout as sleep } from 'node:timers/promises'
import { connect } from 'dbix-nosql'

const { target, options, name, milliseconds } = JSON.parse(process.argv[2])
const store = await connect(target, options)
const model = store.model('Feed')
const committed = {}
const end = Date.now() + milliseconds

class Undo extends Error {}

/** Each change says which transaction made it. The entries that all writers share also count their changes. */
async function transact(txn, round) {
  await model.set(`own ${txn}`, { txn })
  if (round % 7 === 3) await sleep(60)
  await store
    .transaction(async () => {
      await model.set(`undone ${txn}`, { txn: 'undone' })
      throw new Undo()
    })
    .catch((error) => (error instanceof Undo ? undefined : Promise.reject(error)))
  await model.update(`shared ${round % 3}`, (old) => ({ txn, count: (old?.count ?? 0) + 1 }))
  if (round % 11 === 5) await sleep(30)
  await model.setMany([1, 2].map((n) => [`more ${n} ${txn}`, { txn }]))
  if (round % 5 === 4) throw new Undo()
  return 4
}

async function writer(id) {
  for (let round = id; Date.now() < end; round++) {
    const txn = `${name}.${id}.${round}`
    try {
      committed[txn] = await (round % 2 === 0
        ? store.transaction(() => transact(txn, round))
        : model.set(`last ${round % 3}`, { txn }).then(() => 1))
    } catch (error) {
      if (!(error instanceof Undo) && error.code !== 'CONFLICT') throw error
    }
  }
}

await Promise.all([0, 1].map(writer))
await store.close()
console.log(JSON.stringify(committed))
