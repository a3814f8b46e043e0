import type { Session } from '../../engine/session.js'
import { rangesAfter, readRanges } from '../../search/paging.js'
import type { Query } from '../../search/query.js'
import type { Position } from '../../search/searcher.js'
import { BatchSizer } from '../../values/batches.js'
import type { SelectRunner } from '../query/select-runner.js'
import { hasPassed } from '../storage/expiry-table.js'
import type { StorageLayout } from '../storage/storage-layout.js'

/** A scan with fewer candidates than this is one statement, and needs no snapshot. */
const FIRST_SIZE = 32

/** Some of the documents that a scan must test, and how to go on. */
export interface Candidates {
  readonly layout: StorageLayout
  readonly rows: readonly (readonly [key: string, text: string, ...unknown[]])[]
  /** Left out after the last batch. */
  readonly next?: Resumption | undefined
}

interface Resumption {
  readonly after?: Position | undefined
  readonly size?: number
}

/** A batch of the documents that meet a query of indexed fields, in its order. */
export async function readCandidates(
  session: Session,
  layout: StorageLayout,
  selects: SelectRunner,
  query: Query,
  { after, size = FIRST_SIZE }: Resumption = {},
): Promise<Candidates> {
  const sizer = Object.assign(new BatchSizer(), { size })
  // Powers of two keep the statements few.
  const next = (count: number, after: Position): Resumption | undefined =>
    count < size ? undefined : { after, size: 2 ** Math.floor(Math.log2(sizer.size)) }

  if (query.conditions.length === 0 && query.order.length === 0) {
    const stored = await layout.documents.scanner(after?.[0] ?? '', sizer)(session)
    const rows = layout.expiry ? stored.filter(([, , time]) => !hasPassed(time)) : stored
    return { layout, rows, next: next(stored.length, [stored.at(-1)?.[0] ?? '']) }
  }
  const found = (await readRanges(
    { ...query, limit: size },
    after ? [...rangesAfter(layout.orderOf(query.order), after)] : [[]],
    async (part) => selects.rows(session, layout, part, 'positions'),
  )) as [key: string, text: string, ...Position][]
  // An outside writer can leave a side row without its document.
  const rows = found.filter(([, text]) => text !== null)
  sizer.adjust(rows.reduce((sum, [, text]) => sum + text.length, 0))
  return { layout, rows, next: next(found.length, found.at(-1)?.slice(2) ?? []) }
}
