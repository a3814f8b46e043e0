import type { Session } from './session.js'

/** An entry's size is kept in 16 bits. */
export const LARGEST_SIZE = 0xffff

/** Tells an entry from the others, for as long as its words stay the same. */
export type EntryId = string | number

/** A token has only letters, digits and marks, in lower case, and the characters `.?!#`. */
export interface Tokenized {
  readonly key: string
  readonly size: number
  /** Each different, with a space between. */
  readonly tokens: string
}

/** The entries that have one token. */
export interface PostingList {
  readonly token: string
  readonly ids: readonly EntryId[]
  readonly sizes: readonly number[]
}

/** An inverted index: which entries have each token. It does no analysis and no ranking. */
export interface Postings {
  readonly tables: readonly string[]
  createTablesSql(): string[]
  createTreesSql(): string[]
  /** For keys that have no tokens yet. */
  add(session: Session, entries: readonly Tokenized[]): Promise<void>
  remove(session: Session, keys: readonly string[]): Promise<void>
  clear(session: Session): Promise<void>
  startingWith(session: Session, prefix: string): Promise<PostingList[]>
  /** In the order of `ids`, which must be present. */
  keysOf(session: Session, ids: readonly EntryId[]): Promise<string[]>
  /** Of those keys that may be present. */
  idsOf(session: Session, keys: readonly string[]): Promise<EntryId[]>
  /** The number of pairs of a token and an entry. */
  count(session: Session): Promise<number>
}
