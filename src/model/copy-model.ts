import { PERL_SCHEMA_DIGEST, STASH_MODEL } from '../database/format.js'
import type { Scope } from '../database/scope.js'
import { quote, StoreError } from '../errors.js'
import { EVERYTHING } from '../search/query.js'
import { type Definition, mergedWith, NO_DEFINITION, sameJson } from './definition.js'
import { hasPassed } from './expiry.js'
import { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'

/** Copies documents byte for byte, with their expiry times and declarations. Both scopes are transactions. */
export async function copyModel(
  from: Scope,
  source: Layout,
  to: Scope,
  { state, selects }: ModelCore,
): Promise<void> {
  const { model, definition } = source
  const target = { name: state.target }
  const taken = (what: string): StoreError =>
    new StoreError(
      'CONFLICT',
      `The other store has ${what} already. Clear that, or copy to an empty store.`,
      { model },
    )

  const bare = await to.write(target, async (transaction) => {
    const layout = await state.layoutIn(transaction, 'exclusive')
    await layout.expiry?.purgeAll(transaction)
    const [count] = await selects.column(transaction.session, layout, EVERYTHING, 'count')
    if (model !== STASH_MODEL && Number(count) > 0) throw taken(`entries in the model ${quote(model)}`)
    const unindexed = { ...NO_DEFINITION, types: definition.types, expires: definition.expires }
    return new Layout(state.catalog, model, { revision: layout.revision, definition: unindexed })
  })

  const nextBatch = source.documents.scanner()
  for (;;) {
    const batch = await from.read(undefined, nextBatch)
    if (batch.length === 0) break
    // Perl's digests vouch for its side tables, which stay behind.
    const live = batch.filter(
      ([key, , time]) => !hasPassed(time) && !(model === STASH_MODEL && PERL_SCHEMA_DIGEST.test(key)),
    )
    await to.write(target, async (transaction) => {
      const [name] =
        model === STASH_MODEL
          ? (
              await bare.documents.lock(
                transaction,
                live.map(([key]) => key),
              )
            ).keys()
          : []
      if (name !== undefined) throw taken(`${quote(name)} in its stash`)
      await bare.documents.putRows(
        transaction,
        live.map(([key, text]) => [model, key, text]),
      )
      const times = live.map(([key, , time]) => ({ key, expiresAt: time ? Number(time) : undefined }))
      await bare.expiry?.record(transaction.session, times)
    })
  }

  const { definition: own } = await state.stored(to)
  if (sameJson(definition, NO_DEFINITION) && sameJson(own, NO_DEFINITION)) return
  await state.redefine(to, {
    change: (declared: Definition) => mergedWith(declared, definition),
    always: true,
  })
}
