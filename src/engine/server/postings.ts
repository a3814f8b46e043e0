import { sql } from 'kysely'
import { isFullBatch } from '../../values/batches.js'
import { getOrAdd } from '../../values/objects.js'
import { afterPrefix } from '../../values/sort-key.js'
import type { Dialect, Sql } from '../dialect.js'
import { KeyedStatement } from '../keyed-statement.js'
import type { EntryId, PostingList, Postings, Tokenized } from '../postings.js'
import { RowWriter } from '../row-writer.js'
import type { Session } from '../session.js'
import { compile, Statement, slot } from '../statement.js'

/** Where the servers differ. */
export interface ListSql {
  /** The UTF-8 of a key, in lower-case hex. */
  hex(key: Sql): Sql
  /** The texts of a group, end to end. It may be cut short. */
  joined(text: Sql): Sql
}

/** A row for each token of each entry, so that writers of different keys share none. An entry's id is its key in hex. */
export class RowPostings implements Postings {
  readonly tables: readonly string[]
  readonly #name: string
  readonly #insert: RowWriter
  readonly #delete: KeyedStatement
  readonly #select: Record<'lists' | 'rows', Statement>

  constructor(
    readonly dialect: Dialect,
    name: string,
    { hex, joined }: ListSql,
  ) {
    this.#name = `${name}_p`
    this.tables = [this.#name]
    this.#insert = RowWriter.into(dialect, this.#name, ['token', 'key', 'size'])
    this.#delete = KeyedStatement.deleting(dialect, this.#name, 'key', { tree: this.#keysTree })
    const posting = sql`concat(size, ' ', ${hex(sql.id('key'))}, ' ')`
    const [from, to] = [0, 1].map((at) => dialect.unplanned(slot(at)))
    const rows = sql`from ${sql.id(this.#name)} where token >= ${from} and token < ${to}`
    this.#select = {
      lists: new Statement(dialect, sql`select token, ${joined(posting)}, count(*) ${rows} group by token`),
      rows: new Statement(dialect, sql`select token, ${posting} ${rows}`),
    }
  }

  get #keysTree(): string {
    return `${this.#name}_key`
  }

  createTablesSql(): string[] {
    const { types, tableOptions } = this.dialect
    const key = sql.id('key')
    const table = sql`create table ${sql.id(this.#name)} (token ${sql.raw(types.sortKey)}, ${key} ${sql.raw(types.key)},
      size integer, primary key (token, ${key}, size)) ${sql.raw(tableOptions.compact)}`
    return [compile(this.dialect, table)[0]]
  }

  createTreesSql(): string[] {
    return [
      compile(
        this.dialect,
        sql`create index ${sql.id(this.#keysTree)} on ${sql.id(this.#name)} (${sql.id('key')})`,
      )[0],
    ]
  }

  async add(session: Session, entries: readonly Tokenized[]): Promise<void> {
    // The rows of one token are read together, so they are written together.
    const holders = new Map<string, Tokenized[]>()
    for (const entry of entries)
      for (const token of entry.tokens.split(' ')) getOrAdd(holders, token, (): Tokenized[] => []).push(entry)
    let rows: unknown[][] = []
    for (const token of [...holders.keys()].sort()) {
      for (const { key, size } of holders.get(token) as Tokenized[]) {
        if (!isFullBatch(rows.push([token, key, size]), 0)) continue
        await this.#insert.write(session, rows)
        rows = []
      }
    }
    await this.#insert.write(session, rows)
  }

  async remove(session: Session, keys: readonly string[]): Promise<void> {
    await session.run(...this.#delete.for(keys))
  }

  async clear(session: Session): Promise<void> {
    await session.run(...compile(this.dialect, this.dialect.builder.deleteFrom(this.#name)))
  }

  async startingWith(session: Session, prefix: string): Promise<PostingList[]> {
    const run = async (statement: Statement): Promise<[string, string, unknown][]> =>
      (await session.rows(statement.sql, statement.bind([prefix, afterPrefix(prefix)]))) as [
        string,
        string,
        unknown,
      ][]
    const groups = await run(this.#select.lists)
    const lists = groups.map(([token, text]) => listOf(token, text))
    if (lists.every(({ ids }, at) => ids.length === Number(groups[at]?.[2]))) return lists
    const texts = new Map<string, string[]>()
    for (const [token, text] of await run(this.#select.rows))
      getOrAdd(texts, token, (): string[] => []).push(text)
    return Array.from(texts, ([token, parts]) => listOf(token, parts.join('')))
  }

  async keysOf(_: Session, ids: readonly EntryId[]): Promise<string[]> {
    return ids.map((id) => Buffer.from(id as string, 'hex').toString())
  }

  async idsOf(_: Session, keys: readonly string[]): Promise<EntryId[]> {
    return keys.map((key) => Buffer.from(key).toString('hex'))
  }

  async count(session: Session): Promise<number> {
    return Number(
      await session.column(...compile(this.dialect, sql`select count(*) from ${sql.id(this.#name)}`)),
    )
  }
}

/** It leaves out a last posting that is not whole. */
function listOf(token: string, text: string): PostingList {
  const parts = text.split(' ')
  const [ids, sizes]: [string[], number[]] = [[], []]
  for (let at = 0; at + 2 < parts.length; at += 2) {
    sizes.push(Number(parts[at]))
    ids.push(parts[at + 1] as string)
  }
  return { token, ids, sizes }
}
