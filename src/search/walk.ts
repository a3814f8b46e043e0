import type { Scope } from '../database/scope.js'
import type { MaybePromise } from '../engine/session.js'
import { BatchSizer } from '../values/batches.js'

/** How to read a search's matches by their identities, a batch at a time. */
interface Walk<Id, Batch> {
  read(ids: Id[]): Promise<Batch>
  /** Roughly, in characters. */
  sizeOf(batch: Batch): number
}

/**
 * The identities are fixed first, so that a change to a sort field cannot move a match back into the walk.
 * `first` is the batch of the first `FIRST_BATCH` of them, if it was read with them.
 */
export async function* walk<Id, Batch>(
  ids: readonly Id[],
  { read, sizeOf }: Walk<Id, Batch>,
  first?: Batch,
): AsyncGenerator<Batch> {
  const sizer = new BatchSizer()
  for (let from = 0; from < ids.length; ) {
    const batch = (from === 0 && first) || (await read(ids.slice(from, from + sizer.size)))
    from += sizer.size
    sizer.adjust(sizeOf(batch))
    yield batch
  }
}

/** The rows in the order of `ids`. Those that have stopped matching are missing. */
export function inOrderOf<Id, Row>(ids: readonly Id[], rows: readonly Row[], idOf: (row: Row) => Id): Row[] {
  const byId = new Map(rows.map((row) => [idOf(row), row]))
  return ids.map((id) => byId.get(id)).filter((row) => row !== undefined)
}

/** One batch of an update: its matches, the user's change to one of them, and the write of all. */
interface Rewrite<Match, Changed> {
  readonly matches: readonly Match[]
  change(match: Match): Promise<Changed>
  write(changed: Changed[]): Promise<number>
}

/** The loop of `update()`, inside its transaction. Returns how many were written. */
export async function rewriteAll<Batch, Match, Changed>(
  scope: Scope,
  batches: AsyncIterable<Batch>,
  rewriteOf: (batch: Batch) => MaybePromise<Rewrite<Match, Changed>>,
): Promise<number> {
  let count = 0
  for await (const batch of batches) {
    const { matches, change, write } = await rewriteOf(batch)
    const changed: Changed[] = []
    for (const match of matches) {
      changed.push(await change(match))
      scope.moved()
    }
    count += await write(changed)
  }
  return count
}
