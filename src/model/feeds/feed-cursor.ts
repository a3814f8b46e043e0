import { hash } from 'node:crypto'
import { quote, StoreError } from '../../errors.js'

/** A place in a model's log. */
export interface FeedPosition {
  readonly logId: string
  readonly seq: number
  readonly txn: number
  /** How many of that row's changes come before it, or 0 for all. */
  readonly taken: number
}

/** Whose cursors they are. */
export interface FeedOwner {
  readonly databaseId: string | undefined
  readonly model: string
}

const FORM = /^(([0-9a-f]{12})-(\d{1,15})-(\d{1,4})-([0-9a-z]{1,10}))-([0-9a-f]{12})$/

/** Safe in a URL, a header and a shell. Its last part is a seal, which is no secret; it shows a mix-up or damage. */
export function writeFeedCursor(owner: FeedOwner, { logId, seq, txn, taken }: FeedPosition): string {
  const body = `${logId}-${seq}-${taken}-${txn.toString(36)}`
  return `${body}-${seal(owner, body)}`
}

export function readFeedCursor(owner: FeedOwner, text: unknown): FeedPosition {
  const [, body, logId = '', seq, taken, txn = '', sealed] =
    (typeof text === 'string' && FORM.exec(text)) || []
  if (body !== undefined && sealed === seal(owner, body))
    return { logId, seq: Number(seq), txn: Number.parseInt(txn, 36), taken: Number(taken) }
  throw unusable('INVALID_QUERY', owner.model, 'is damaged, or is from another model or database')
}

export function fromAnotherHistory(model: string): StoreError {
  const fault = 'follows a change that this database does not have, as after a restore or on a copy'
  return unusable('INVALID_QUERY', model, fault)
}

export function outlived(model: string): StoreError {
  return unusable('EXPIRED', model, 'is older than the changes that are kept')
}

export function logEnded(model: string): StoreError {
  return unusable(
    'EXPIRED',
    model,
    'is from a log that has ended, by drop(), rename() or keepChanges({ for: 0 })',
  )
}

function unusable(code: 'INVALID_QUERY' | 'EXPIRED', model: string, fault: string): StoreError {
  const message = `The cursor for ${quote(model)} ${fault}. Take a new cursor(), then read the entries again.`
  return new StoreError(code, message, { model })
}

function seal({ databaseId, model }: FeedOwner, body: string): string {
  return hash('sha256', `${databaseId} ${body} ${model}`).slice(0, 12)
}
