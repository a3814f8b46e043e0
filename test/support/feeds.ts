import { setTimeout as sleep } from 'node:timers/promises'
import { collect, newTarget, on, open, sideTableNames } from './stores.js'

export const HOUR = 3_600_000

/** A model that keeps its changes, the same in a second store, and a cursor from before any write. */
export async function loggedModel({ keptMs = HOUR, target = undefined, options = {} } = {}) {
  target ??= await newTarget()
  const store = await open(target, options)
  const model = store.model('A').keepChanges({ for: keptMs })
  const start = await model.cursor()
  const otherStore = await open(target)
  return { target, store, model, start, otherStore, other: otherStore.model('A') }
}

export const changesSince = (model, after) => collect(model.changes({ after, follow: false }))

export const inBrief = (changes) => changes.map(({ type, key }) => `${type} ${key}`)

export const nextOf = async (iterator) => (await iterator.next()).value

/** Whether a promise is still pending after several polls. */
export const staysPending = (promise) => Promise.race([promise.then(() => false), sleep(350, true)])

/** The statements that a store runs from now on. */
export function statementsOf(store) {
  const statements = []
  store.use(on('query', ({ sql }) => statements.push(sql)))
  return statements
}

export async function loggedRows(store) {
  let count = 0
  for (const name of (await sideTableNames(store)).filter((one) => one.includes('_feed')))
    count += (await store.db.selectFrom(name).select('entries').execute()).length
  return count
}
