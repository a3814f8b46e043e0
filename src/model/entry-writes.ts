import type { Target } from '../database/pending-writes.js'
import type { Scope } from '../database/scope.js'
import type { Transaction } from '../database/transaction.js'
import { documentName, StoreError } from '../errors.js'
import { EVERYTHING } from '../search/query.js'
import { decode } from '../values/decode.js'
import type { Captured } from './documents.js'
import { etagOf, getValue } from './entry-reads.js'
import type { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'

/** What must hold of the entry that a write replaces. */
export interface Precondition {
  ifAbsent?: boolean | undefined
  ifMatch?: string | undefined
}

/** A write to more keys than this is ordered against other calls as a write to the whole model. */
const MOST_KEYS_TRACKED = 1024

function tracked(keys: readonly string[]): readonly string[] | undefined {
  return keys.length <= MOST_KEYS_TRACKED ? keys : undefined
}

function targetOf(core: ModelCore, keys: readonly string[]): { target: Target } {
  return { target: { name: core.state.target, keys: tracked(keys) } }
}

/** Returns how many were written, as a plug-in may skip some. */
export function putEntries(
  core: ModelCore,
  scope: Scope,
  entries: readonly Captured[],
  precondition?: Precondition,
): Promise<number> {
  return throughSetHandlers(core, scope, entries, (scope, entries) => {
    const keys = entries.map(({ key }) => key)
    const write = async (transaction: Transaction, layout: Layout): Promise<number> => {
      if (precondition) await check(transaction, layout, keys[0] as string, precondition)
      await layout.documents.put(transaction, entries)
      return entries.length
    }
    const expires = entries.some(({ expiresAt }) => typeof expiresAt === 'number')
    return core.state.write(scope, tracked(keys), write, { expires })
  })
}

/** With handlers, the entries are written one by one, in a transaction that the handlers' own calls join. */
export function throughSetHandlers(
  core: ModelCore,
  scope: Scope,
  entries: readonly Captured[],
  write: (scope: Scope, entries: readonly Captured[]) => Promise<number>,
): Promise<number> {
  const { name: model, database } = core.state
  if (!database.plugins.has('set')) return write(scope, entries)
  const each = async (inner: Scope): Promise<number> => {
    const capture = core.capturer(inner, { unwraps: false, validates: false })
    let count = 0
    for (const { key, stored, expiresAt } of entries) {
      const event = { model, key, value: decode(stored, database.types) }
      await database.plugins.around('set', event, async () => {
        count += await write(inner, [capture(key, event.value, expiresAt) as Captured])
      })
    }
    return count
  }
  return scope.transaction(
    each,
    targetOf(
      core,
      entries.map(({ key }) => key),
    ),
  )
}

export function deleteKeys(
  core: ModelCore,
  scope: Scope,
  keys: readonly string[],
  precondition?: Precondition,
): Promise<number> {
  const { name: model, database } = core.state
  const write = (scope: Scope, keys: readonly string[]): Promise<number> =>
    core.state.write(scope, tracked(keys), async (transaction, layout) => {
      if (precondition) await check(transaction, layout, keys[0] as string, precondition)
      return layout.documents.delete(transaction, keys)
    })
  if (!database.plugins.has('delete')) return write(scope, keys)
  scope.joinForWriting()
  const each = async (inner: Scope): Promise<number> => {
    let count = 0
    for (const key of keys) {
      await database.plugins.around('delete', { model, key }, async () => {
        count += await write(inner, [key])
      })
    }
    return count
  }
  return scope.transaction(each, targetOf(core, keys))
}

async function check(
  transaction: Transaction,
  layout: Layout,
  key: string,
  { ifAbsent, ifMatch }: Precondition,
): Promise<void> {
  const { model, documents } = layout
  const text = (await documents.lock(transaction, [key])).get(key)?.[1]
  if (ifAbsent ? text === undefined : text !== undefined && etagOf(text) === ifMatch) return
  const fault = ifAbsent
    ? 'It exists already'
    : `It has ${text === undefined ? 'gone' : 'changed'} since it was read`
  throw new StoreError(
    'CONFLICT',
    `${documentName(model, key)}: ${fault}. Read it again, and decide afresh.`,
    { model, key },
  )
}

export function clearModel(core: ModelCore, scope: Scope): Promise<number> {
  const { state, selects } = core
  const { plugins, changes } = state.database
  if (!plugins.has('delete') && !changes.areWanted(state.name)) {
    return state.write(scope, undefined, (transaction, { documents }) => documents.clear(transaction), {
      alone: true,
    })
  }
  scope.joinForWriting()
  const byKeys = async (inner: Scope): Promise<number> => {
    const list = async ({ session }: Transaction, layout: Layout): Promise<unknown[]> =>
      selects.column(session, layout, EVERYTHING, 'keys')
    return deleteKeys(core, inner, (await state.write(inner, undefined, list, { alone: true })) as string[])
  }
  return scope.transaction(byKeys, { target: { name: state.target } })
}

/** A callback that changes its argument and forgets to return it must not pass for one that deletes. */
export function replacement<T>(value: T, call: string): T {
  if (value !== undefined) return value
  throw new StoreError('INVALID_VALUE', `The callback of ${call} returned undefined. Return the new value.`)
}

export function updateEntry(
  core: ModelCore,
  scope: Scope,
  key: string,
  change: (value: unknown) => unknown,
): Promise<unknown> {
  scope.joinForWriting()
  const update = async (inner: Scope): Promise<unknown> => {
    const old = await getValue(core, inner, key)
    const value = replacement(await change(old), 'update()')
    await putEntries(core, inner, [
      await core.capturer(inner)(key, value, old === undefined ? undefined : 'unchanged'),
    ])
    const mayDiffer =
      core.schema ||
      core.state.database.plugins.has('set') ||
      core.state.expectedTypes(inner.bound).length > 0
    return mayDiffer ? getValue(core, inner, key) : value
  }
  return scope.transaction(update, targetOf(core, [key]))
}

export function touchEntry(
  core: ModelCore,
  scope: Scope,
  key: string,
  expiresAt: number | undefined,
): Promise<boolean> {
  const touch = async (transaction: Transaction, { documents, expiry }: Layout): Promise<boolean> => {
    if (!(await documents.lock(transaction, [key])).has(key)) return false
    await expiry?.record(transaction.session, [{ key, expiresAt }])
    return true
  }
  return core.state.write(scope, [key], touch, { expires: expiresAt !== undefined })
}
