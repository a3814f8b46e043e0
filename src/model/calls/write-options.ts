import { StoreError } from '../../errors.js'
import { A_BOOLEAN, A_STRING, checkArgument, checkOptions, type Rule } from '../../values/arguments.js'
import type { Precondition } from './entry-writes.js'

export interface ExpiryOptions {
  /** Milliseconds from now until the entry is gone. */
  ttl?: number | null | undefined
}

export interface DeleteOptions {
  /** Fail with `CONFLICT` unless the entry has this `etag`. */
  ifMatch?: string
}

export type PatchOptions = DeleteOptions

export interface SetOptions extends ExpiryOptions, DeleteOptions {
  /** Fail with `CONFLICT` if the key exists. */
  ifAbsent?: boolean
}

/** Keeps every expiry time a valid `Date`. */
export const LONGEST_TTL = 8e15

const A_TTL: Rule = {
  accepts: (ttl) => ttl === null || (typeof ttl === 'number' && ttl > 0 && ttl <= LONGEST_TTL),
  expected: 'a number of milliseconds above 0, or null',
}

const NO_OPTIONS = {}

export function readSetOptions(options: SetOptions | undefined): {
  expiresAt?: number
  precondition?: Precondition
} {
  if (options === undefined) return NO_OPTIONS
  const { ttl, ifAbsent } = checkOptions(
    options,
    { ttl: A_TTL, ifAbsent: A_BOOLEAN, ifMatch: A_STRING },
    'set()',
  )
  const matching = matchOf(options)
  if (ifAbsent && matching)
    throw new StoreError('INVALID_ARGUMENT', 'set() takes ifAbsent or ifMatch, not both.')
  return { expiresAt: endOf(ttl), precondition: ifAbsent ? { ifAbsent } : matching }
}

export function readIfMatch(options: DeleteOptions | undefined, call: string): Precondition | undefined {
  return matchOf(checkOptions(options, { ifMatch: A_STRING }, call))
}

export function readExpiry(
  options: ExpiryOptions | undefined,
  call: string,
  isRequired = false,
): number | undefined {
  const { ttl } = checkOptions(options, { ttl: A_TTL }, call)
  return endOf(isRequired ? checkArgument(ttl, A_TTL, `The option ttl of ${call}`) : ttl)
}

/** `{ ifMatch: entry?.etag }` for a missing entry must not become a write without a condition. */
function matchOf(options: DeleteOptions): Precondition | undefined {
  return 'ifMatch' in options
    ? { ifMatch: checkArgument(options.ifMatch, A_STRING, 'The option ifMatch') }
    : undefined
}

function endOf(ttl: number | null | undefined): number | undefined {
  return ttl ? Date.now() + Math.ceil(ttl) : undefined
}
