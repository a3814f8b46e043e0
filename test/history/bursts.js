// Calls that a client makes on an entry of its own without awaiting them, and what each must give.
import { isDeepStrictEqual } from 'node:util'

/** Each gives the call, the result that it must have, and the value that it leaves. */
const ON_ONE_KEY = {
  set: (model, key, _, fresh) => [model.set(key, fresh), key, fresh],
  setMany: (model, key, _, fresh) => [model.setMany([[key, fresh]]), 1, fresh],
  update: (model, key, old = 0) => [model.update(key, (n = 0) => n + 1), old + 1, old + 1],
  delete: (model, key, old) => [model.delete(key), old !== undefined, undefined],
  get: (model, key, old) => [model.get(key), old, old],
  getMany: (model, key, old) => [model.getMany([key]), [old], old],
  exists: (model, key, old) => [model.exists(key), old !== undefined, old],
  search: (model, key, old) => [model.search({ key }).first(), old, old],
}

const ON_A_WHOLE_MODEL = {
  ...ON_ONE_KEY,
  clear: (model, _, old) => [model.clear(), Number(old !== undefined), undefined],
  count: (model, _, old) => [model.search().count(), Number(old !== undefined), old],
  migrate: (model, _, old, fresh) => [model.migrate(`m${fresh}`, (n) => n + 1), true, old && old + 1],
  'update by a search': (model, _, old) => [
    model.search().update((n) => n + 1),
    Number(old !== undefined),
    old && old + 1,
  ],
}

let values = 0

/** Returns the faults. The entry is in a hot model, or in one that the client has to itself. */
export async function orderedBurst(store, random, client) {
  const isShared = random.chance(0.7)
  const [model, key] = [store.model(isShared ? 'A' : `own ${client}`), `own ${client}`]
  const calls = isShared ? ON_ONE_KEY : ON_A_WHOLE_MODEL
  const made = []
  let value
  for (const name of [
    'set',
    ...Array.from({ length: 2 + random.below(5) }, () => random.pick(Object.keys(calls))),
  ]) {
    const [call, expected, left] = calls[name](model, key, value, 1000 * ++values)
    made.push({ name, call, expected })
    value = left
  }
  // These wait for the calls above while they hold connections.
  for (let count = random.below(4); count > 0; count--)
    made.push({ name: 'transaction', call: store.transaction(() => model.get(key)), expected: value })
  const outcomes = await Promise.allSettled(made.map(({ call }) => call))
  const failed = outcomes.find(({ status }) => status === 'rejected')
  if (failed) throw failed.reason
  return made.flatMap(({ name, expected }, at) =>
    isDeepStrictEqual(outcomes[at].value, expected)
      ? []
      : `out of order: ${name}, call ${at} of [${made.map(({ name }) => name)}], gave ${outcomes[at].value}, not ${expected}`,
  )
}
