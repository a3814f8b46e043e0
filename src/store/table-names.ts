import { PERL_SCHEMA_DIGEST, STASH_MODEL } from '../database/format.js'
import type { Scope } from '../database/scope.js'
import type { Registry } from '../model/registry.js'
import { EVERYTHING } from '../search/query.js'
import { isReserved } from '../table/table-context.js'
import { folded } from '../values/names.js'
import { inKeyOrder } from '../values/sort-key.js'
import { VARS_TABLES } from './vars-table.js'

/** In order, and without the store's own tables or Perl's side tables. */
export async function tableNames(
  registry: Registry,
  scope: Scope,
  { withVars = false } = {},
): Promise<string[]> {
  const { engine } = scope.database
  const names = await scope.read(undefined, (session) => engine.tables.names(session))
  const { tracker, selects } = registry.context(STASH_MODEL)
  const stashed = (await tracker.read(scope, undefined, ({ session, layout }) =>
    selects.column(session, layout, EVERYTHING, 'keys'),
  )) as string[]
  const hidden = [
    ...stashed.flatMap((key) => PERL_SCHEMA_DIGEST.exec(key)?.[1] ?? []),
    ...(withVars ? [] : VARS_TABLES),
  ].map(folded)
  return inKeyOrder(
    names.filter((name) => !isReserved(name) && !hidden.includes(folded(name))).map((name) => [name, name]),
  )
}
