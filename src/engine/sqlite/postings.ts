import { chunksOf } from '../../values/batches.js'
import { afterPrefix } from '../../values/sort-key.js'
import { type EntryId, LARGEST_SIZE, type PostingList, type Postings, type Tokenized } from '../postings.js'
import type { Session } from '../session.js'

const SIZES = LARGEST_SIZE + 1
const PENDING_BYTES = 16_000_000
const LISTED = 'in (select value from json_each(?))'

/**
 * FTS5 packs the lists, and merges the small ones that single writes leave. It keeps no positions and no text.
 * A row's number is the entry's id and then its size, so a list needs no look-up to be ranked.
 */
export class Fts5Postings implements Postings {
  readonly tables: readonly string[]
  readonly #index: string
  readonly #lists: string
  readonly #keys: string

  /** `name` is one of the store's own, and needs no escaping. */
  constructor(name: string) {
    const shadows = ['data', 'idx', 'docsize', 'config'].map((part) => `f_${part}`)
    this.tables = ['f', 'v', 'k', ...shadows].map((part) => `${name}_${part}`)
    ;[this.#index, this.#lists, this.#keys] = this.tables as [string, string, string]
  }

  createTablesSql(): string[] {
    return [
      `create virtual table ${this.#index} using fts5(tokens, content = '', contentless_delete = 1, detail = none,
        tokenize = "ascii tokenchars '.?!#'")`,
      // A bulk load then leaves fewer segments to merge. FTS5's source has this option, and its manual does not.
      `insert into ${this.#index} (${this.#index}, rank) values ('hashsize', ${PENDING_BYTES})`,
      `create virtual table ${this.#lists} using fts5vocab(${this.#index}, instance)`,
      `create table ${this.#keys} (id integer primary key, key text not null unique, size integer not null)`,
    ]
  }

  createTreesSql(): string[] {
    return []
  }

  async add(session: Session, entries: readonly Tokenized[]): Promise<void> {
    let [id] = (await session.column(`select coalesce(max(id), 0) from ${this.#keys}`, [])) as [number]
    const [addKey, addTokens] = [
      `insert into ${this.#keys} values (?, ?, ?)`,
      `insert into ${this.#index} (rowid, tokens) values (cast(? as integer), ?)`,
    ]
    for (const { key, size, tokens } of entries) {
      await session.run(addKey, [++id, key, size])
      await session.run(addTokens, [id * SIZES + size, tokens])
    }
  }

  async remove(session: Session, keys: readonly string[]): Promise<void> {
    const list = [JSON.stringify(keys)]
    await session.run(
      `delete from ${this.#index} where rowid in (select id * ${SIZES} + size from ${this.#keys} where key ${LISTED})`,
      list,
    )
    await session.run(`delete from ${this.#keys} where key ${LISTED}`, list)
  }

  async clear(session: Session): Promise<void> {
    await session.run(`insert into ${this.#index} (${this.#index}) values ('delete-all')`, [])
    await session.run(`delete from ${this.#keys}`, [])
  }

  async startingWith(session: Session, prefix: string): Promise<PostingList[]> {
    const query = `select term, group_concat(doc) from ${this.#lists} where term >= ? and term < ? group by term`
    const rows = (await session.rows(query, [prefix, afterPrefix(prefix)])) as [string, string][]
    return rows.map(([token, list]) => {
      const [ids, sizes]: [number[], number[]] = [[], []]
      for (const rowid of JSON.parse(`[${list}]`) as number[]) {
        const id = Math.floor(rowid / SIZES)
        ids.push(id)
        sizes.push(rowid - id * SIZES)
      }
      return { token, ids, sizes }
    })
  }

  async keysOf(session: Session, ids: readonly EntryId[]): Promise<string[]> {
    const query = `select (select key from ${this.#keys} where id = list.value) from json_each(?) list`
    return (await session.column(query, [JSON.stringify(ids)])) as string[]
  }

  async idsOf(session: Session, keys: readonly string[]): Promise<EntryId[]> {
    const ids: EntryId[] = []
    for (const chunk of chunksOf(keys))
      ids.push(
        ...((await session.column(`select id from ${this.#keys} where key ${LISTED}`, [
          JSON.stringify(chunk),
        ])) as number[]),
      )
    return ids
  }

  async count(session: Session): Promise<number> {
    return Number(await session.column(`select count(*) from ${this.#lists}`, []))
  }
}
