import { setImmediate as breathe } from 'node:timers/promises'
import type { Scope } from '../database/scope.js'
import { describe, StoreError } from '../errors.js'
import { isFullBatch } from '../values/batches.js'
import { checkKey } from '../values/names.js'
import type { Captured } from './documents.js'
import type { ModelCore } from './model-core.js'

/** A write to more keys than this is ordered against other calls as a write to the whole model. */
const MOST_KEYS_TRACKED = 1024

function tracked(keys: readonly string[]): readonly string[] | undefined {
  return keys.length <= MOST_KEYS_TRACKED ? keys : undefined
}

export function putEntries(core: ModelCore, scope: Scope, entries: readonly Captured[]): Promise<void> {
  return core.state.write(scope, tracked(entries.map(({ key }) => key)), ({ session }, { documents }) =>
    documents.put(session, entries),
  )
}

export function deleteKeys(core: ModelCore, scope: Scope, keys: readonly string[]): Promise<number> {
  return core.state.write(scope, tracked(keys), ({ session }, { documents }) =>
    documents.delete(session, keys),
  )
}

export function clearModel(core: ModelCore, scope: Scope): Promise<number> {
  return core.state.write(scope, undefined, ({ session }, { documents }) => documents.clear(session))
}

/** An array or a Map is captured at once. Anything else is read a batch at a time, inside the transaction. */
export async function setPairs(
  core: ModelCore,
  scope: Scope,
  pairs: Iterable<unknown> | AsyncIterable<unknown>,
): Promise<number> {
  const captureValue = core.capturer(scope)
  const capture = (pair: unknown): Captured => {
    if (Array.isArray(pair) && pair.length === 2) return captureValue(checkKey(pair[0]), pair[1])
    throw new StoreError('INVALID_ARGUMENT', `setMany() takes [key, value] pairs, not ${describe(pair)}.`)
  }
  if (Array.isArray(pairs) || pairs instanceof Map) {
    const entries = Array.from(pairs as Iterable<unknown>, capture)
    await putEntries(core, scope, entries)
    return entries.length
  }
  return scope.transaction(async (inner) => {
    let count = 0
    let batch: Captured[] = []
    let bytes = 0
    const fills = (entry: Captured): boolean => {
      bytes += entry.bytes
      return isFullBatch(batch.push(entry), bytes)
    }
    const flush = async (): Promise<void> => {
      await putEntries(core, inner, batch)
      count += batch.length
      batch = []
      bytes = 0
      await breathe()
    }
    if (Symbol.asyncIterator in pairs) {
      for await (const pair of pairs) if (fills(capture(pair))) await flush()
    } else {
      for (const pair of pairs) if (fills(capture(pair))) await flush()
    }
    await flush()
    return count
  })
}
