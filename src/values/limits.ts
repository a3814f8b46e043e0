// The limits are those of the strictest engine, so that data moves freely between engines.

export const MAX_KEY_BYTES = 1024
export const MAX_NAME_BYTES = 255
export const DEFAULT_MAX_VALUE_BYTES = 8 * 1024 * 1024
export const MAX_DEPTH = 128

/** MariaDB allows 64 B-trees a table, and an index takes two there. */
export const MAX_INDEXES = 30
/** The fields and the key must fit in one PostgreSQL B-tree entry of 2,704 bytes. */
export const MAX_COMPOUND_FIELDS = 5

export const MAX_COLUMNS = 1000

export const MAX_DISTINCT_WORDS = 100_000
export const MAX_QUERY_WORDS = 256
export const MAX_QUERY_CHARACTERS = 100_000
export const MAX_TEXT_WEIGHT = 1000
export const MAX_TESTS = 1000
export const MAX_LIST_VALUES = 250_000
/** SQLite refuses a pattern over 50,000 bytes, and escaping can double one. */
export const MAX_PATTERN_BYTES = 24_000
/** Engines recurse once for each `%`. */
export const MAX_PATTERN_WILDCARDS = 100

export function exceedsBytes(text: string, limit: number): boolean {
  // A UTF-16 unit takes at most three bytes, which spares most strings the count.
  return text.length * 3 > limit && Buffer.byteLength(text) > limit
}
