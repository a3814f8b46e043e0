import type { Scope } from '../database/scope.js'
import { type Definition, NO_DEFINITION } from './definition.js'
import type { Captured } from './documents.js'
import { replacement, throughSetHandlers } from './entry-writes.js'
import { keptExpiry } from './expiry.js'
import { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'

/** Rewrites every document, unless a migration of that name has. Returns whether it did. */
export function migrate(
  core: ModelCore,
  scope: Scope,
  name: string,
  change: (data: unknown, key: string) => unknown,
  validates: boolean,
): Promise<boolean> {
  const { state } = core
  const target = { name: state.target }
  const hasRun = ({ definition }: Layout): boolean => definition.migrations?.includes(name) ?? false

  const run = async (inner: Scope): Promise<boolean> => {
    const [before, bare] = await inner.write(target, async (transaction) => {
      const layout = await state.layoutIn(transaction, 'exclusive')
      await layout.expiry?.purgeAll(transaction)
      // The indexes are rebuilt afterwards, so a document need fit only the new declarations.
      const { types, expires } = state.wanted(transaction, layout)
      const definition = { ...NO_DEFINITION, types, expires }
      return [
        layout,
        new Layout(state.catalog, state.name, { revision: layout.revision, definition }),
      ] as const
    })
    if (hasRun(before)) return false

    const capture = core.capturer(inner, { unwraps: false, validates })
    const put = (scope: Scope, entries: readonly Captured[]): Promise<number> =>
      scope.write(target, (transaction) =>
        bare.documents.put(transaction, entries).then(() => entries.length),
      )
    const nextBatch = before.documents.scanner()
    for (;;) {
      const batch = await inner.read(undefined, nextBatch)
      if (batch.length === 0) break
      const entries: Captured[] = []
      for (const [key, text, time] of batch) {
        const changed = await change(await core.throughPlugins(before, key, text), key)
        entries.push(await capture(key, replacement(changed, 'migrate()'), keptExpiry(time)))
      }
      await throughSetHandlers(core, inner, entries, put)
    }
    const recorded = (definition: Definition): Definition => ({
      ...definition,
      migrations: [...(definition.migrations ?? []), name],
    })
    return state.redefine(inner, { change: recorded, always: true })
  }
  return scope.hold({ target, writes: true }, async (held) => {
    // On most starts it has run, which needs no lock to see.
    if (hasRun(await state.stored(held))) return false
    held.joinForWriting()
    return held.transaction(run, { target })
  })
}
