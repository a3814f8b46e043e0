import type { Target } from '../database/lanes.js'
import type { Scope } from '../database/scope.js'
import type { Transaction } from '../database/transaction.js'
import { documentName, StoreError } from '../errors.js'
import { EVERYTHING } from '../search/query.js'
import { decode } from '../values/decode.js'
import type { Captured } from './documents.js'
import { etagOf, findDocument, getValue } from './entry-reads.js'
import { hasPassed, keptExpiry } from './expiry.js'
import type { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'
import type { Clashes } from './side-table.js'

/** What must hold of the entry that a write replaces. */
export interface Precondition {
  ifAbsent?: boolean | undefined
  ifMatch?: string | undefined
}

interface PutOptions {
  precondition?: Precondition | undefined
  /** From `judgingAtTheEnd`, for a part of a larger call. */
  clashes?: Clashes | undefined
}

function targetOf(core: ModelCore, keys: readonly string[]): { target: Target } {
  return { target: { name: core.state.target, keys } }
}

/** Returns how many were written, as a plug-in may skip some. */
export function putEntries(
  core: ModelCore,
  scope: Scope,
  entries: readonly Captured[],
  { precondition, clashes }: PutOptions = {},
): Promise<number> {
  const put: Put = (scope, entries, clashesInCall) => {
    const keys = entries.map(({ key }) => key)
    const write = async (transaction: Transaction, layout: Layout): Promise<number> => {
      if (precondition) await check(transaction, layout, keys[0] as string, precondition)
      await layout.documents.put(transaction, entries, clashes ?? clashesInCall)
      return entries.length
    }
    const expires = entries.some(({ expiresAt }) => typeof expiresAt === 'number')
    const merging = mayMerge(core, keys, precondition)
      ? {
          kind: 'set',
          item: entries,
          entries: keys.length,
          bytes: entries.reduce((sum, { bytes }) => sum + bytes, 0),
          writeAll: putAll,
        }
      : undefined
    return core.state.write(scope, keys, write, { expires, merging })
  }
  return throughSetHandlers(core, scope, entries, put)
}

/** A larger call fills statements of its own. */
const MOST_KEYS_MERGED = 64

function mayMerge(
  { state }: ModelCore,
  keys: readonly string[],
  precondition: Precondition | undefined,
): boolean {
  return state.database.engine.isConcurrent && !precondition && keys.length <= MOST_KEYS_MERGED
}

async function putAll(
  transaction: Transaction,
  { documents }: Layout,
  calls: readonly Captured[][],
): Promise<number[]> {
  await documents.put(transaction, calls.flat(), 'separate')
  return calls.map(({ length }) => length)
}

async function deleteAll(
  transaction: Transaction,
  { documents }: Layout,
  calls: readonly string[][],
): Promise<number[]> {
  const found = new Set<string>()
  await documents.delete(transaction, calls.flat(), found)
  return calls.map((keys) => keys.filter((key) => found.delete(key)).length)
}

/** Judges uniqueness on what all the writes of `work` leave. `scope` is their transaction. */
export async function judgingAtTheEnd<T>(
  core: ModelCore,
  scope: Scope,
  work: (clashes: Clashes) => Promise<T>,
): Promise<T> {
  const clashes: Clashes = new Set()
  const result = await work(clashes)
  await settleClashes(core, scope, clashes)
  return result
}

export async function settleClashes(core: ModelCore, scope: Scope, clashes: Clashes): Promise<void> {
  if (clashes.size === 0) return
  await core.state.write(scope, [...clashes], (transaction, { documents }) =>
    documents.settle(transaction, clashes),
  )
}

type Put = (scope: Scope, entries: readonly Captured[], clashes?: Clashes) => Promise<number>

/** With handlers, the entries are written one by one, in a transaction that the handlers' own calls join. */
export function throughSetHandlers(
  core: ModelCore,
  scope: Scope,
  entries: readonly Captured[],
  put: Put,
): Promise<number> {
  const { name: model, database } = core.state
  if (!database.plugins.has('set')) return put(scope, entries)
  const each = async (inner: Scope, clashes?: Clashes): Promise<number> => {
    const capture = core.capturer(inner, { unwraps: false, validates: false })
    let count = 0
    for (const { key, stored, expiresAt } of entries) {
      const event = { model, key, value: decode(stored, database.types) }
      await database.plugins.around('set', event, async () => {
        count += await put(inner, [capture(key, event.value, expiresAt) as Captured], clashes)
      })
    }
    return count
  }
  const all = (inner: Scope): Promise<number> =>
    entries.length > 1 ? judgingAtTheEnd(core, inner, (clashes) => each(inner, clashes)) : each(inner)
  return scope.transaction(
    all,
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
  const write = (scope: Scope, keys: readonly string[]): Promise<number> => {
    const remove = async (transaction: Transaction, layout: Layout): Promise<number> => {
      if (precondition) await check(transaction, layout, keys[0] as string, precondition)
      return layout.documents.delete(transaction, keys)
    }
    const merging = mayMerge(core, keys, precondition)
      ? { kind: 'delete', item: keys, entries: keys.length, bytes: 0, writeAll: deleteAll }
      : undefined
    return core.state.write(scope, keys, remove, { merging })
  }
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
    const list = async (transaction: Transaction, layout: Layout): Promise<unknown[]> => {
      await layout.expiry?.purgeAll(transaction)
      return selects.column(transaction.session, layout, EVERYTHING, 'keys')
    }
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
    const { layout, document } = await findDocument(core, inner, key)
    const value = replacement(await change(await core.present(layout, key, document?.[1])), 'update()')
    const entry = await core.capturer(inner)(key, value, document && keptExpiry(document[2]))
    await putEntries(core, inner, [entry])
    const mayDiffer =
      core.schema ||
      core.state.database.plugins.has('set') ||
      core.state.expectedTypes(inner.bound).length > 0
    if (!mayDiffer) return value
    const stored = await getValue(core, inner, key)
    const hasExpired = stored === undefined && hasPassed(document?.[2])
    return hasExpired ? core.wrapped(key, layout.read(key, layout.documents.textOf(entry))) : stored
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
