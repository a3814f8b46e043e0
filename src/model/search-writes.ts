import type { Scope } from '../database/scope.js'
import { isWindowed, type Query } from '../search/query.js'
import { chunksOf } from '../values/batches.js'
import { sameJson } from './definition.js'
import { DocumentTest, Subject } from './document-test.js'
import { deleteKeys, judgingAtTheEnd, putEntries, replacement } from './entry-writes.js'
import { keptExpiry } from './expiry.js'
import { type Found, Matches } from './matches.js'
import type { ModelCore } from './model-core.js'

export function deleteMatches(core: ModelCore, scope: Scope, query: Query): Promise<number> {
  return inTransaction(core, scope, async (inner) => {
    await purgeMatches(core, inner, query)
    let count = 0
    for await (const { rows } of trueMatches(core, inner, query))
      count += await deleteKeys(
        core,
        inner,
        rows.map(([key]) => key),
      )
    return count
  })
}

export function updateMatches(
  core: ModelCore,
  scope: Scope,
  query: Query,
  change: (item: unknown, key: string) => unknown,
): Promise<number> {
  return inTransaction(core, scope, (inner) =>
    judgingAtTheEnd(core, inner, async (clashes) => {
      let count = 0
      for await (const { layout, rows, times } of trueMatches(core, inner, query)) {
        const capture = core.capturer(inner)
        const entries = []
        for (const [key, text] of rows) {
          const changed = await change(await core.present(layout, key, text), key)
          entries.push(await capture(key, replacement(changed, 'update()'), keptExpiry(times?.get(key))))
        }
        count += await putEntries(core, inner, entries, { clashes })
      }
      return count
    }),
  )
}

function inTransaction(
  core: ModelCore,
  scope: Scope,
  work: (inner: Scope) => Promise<number>,
): Promise<number> {
  scope.joinForWriting()
  return scope.transaction(work, { target: { name: core.state.target } })
}

/** Another program may have changed a document and not its index rows, so the document has the last word. */
async function* trueMatches(core: ModelCore, scope: Scope, query: Query): AsyncGenerator<Found> {
  const order = isWindowed(query) ? query.order : []
  for await (const found of new Matches(core, scope).batches(query, { order, withTimes: true })) {
    const test = new DocumentTest(found.layout, { ...query, order })
    yield {
      ...found,
      rows: found.rows.filter(([key, text, ...position]) =>
        sameJson(test.positionOf(new Subject(found.layout, key, text)), position),
      ),
    }
  }
}

/** What has expired by this process's clock may be alive by another's, and must go all the same. */
async function purgeMatches(core: ModelCore, scope: Scope, query: Query): Promise<void> {
  const { state, selects } = core
  if (!(await state.layoutFor(scope)).expiry) return
  const limit =
    query.limit === undefined ? undefined : Math.min(query.offset + query.limit, Number.MAX_SAFE_INTEGER)
  const expired = await state.read(scope, [], async ({ session, layout }) =>
    (await layout.expiry?.isAnyDue(session))
      ? selects.column(session, layout, { ...query, offset: 0, limit, findsExpired: true }, 'keys')
      : [],
  )
  for (const keys of chunksOf(expired as string[]))
    await state.write(scope, keys, async (transaction, { expiry }) => expiry?.purge(transaction, keys))
}
