import Sqlite from 'better-sqlite3'
import type { City } from '../examples/city-data.js'
import { parseCity, populationKey, sideRow } from './cells.js'
import type { Contender, Durability, Pair } from './contender.js'
import { createSchema } from './store.js'

/** Prepared statements on the store's own schema, with its pragmas. */
export async function openHandSqlite(path: string, durability: Durability): Promise<Contender> {
  const side = await createSchema(path)
  const db = new Sqlite(path)
  db.pragma(`synchronous = ${durability === 'full' ? 'full' : 'normal'}`)
  db.pragma('journal_size_limit = 16777216')

  const putDocument = db.prepare(`insert into __Store__ values ('City', ?, ?)
    on conflict (__model__, __key__) do update set __value__ = excluded.__value__`)
  const putSideRow = db.prepare(`insert into ${side} values (?, ?, ?, ?, ?)
    on conflict (key) do update set v0 = excluded.v0, v1 = excluded.v1, v2 = excluded.v2, n2 = excluded.n2`)
  const put = (key: string, city: City): void => {
    putDocument.run(key, JSON.stringify(city))
    putSideRow.run(sideRow(key, city))
  }
  const joined = `select __value__ from ${side} s cross join __Store__ on __model__ = 'City' and __key__ = s.key`
  const get = db.prepare("select __value__ from __Store__ where __model__ = 'City' and __key__ = ?").pluck()
  const named = db.prepare(`${joined} where v0 = ? order by s.key`).pluck()
  const top20 = db.prepare(`${joined} where v2 < ? order by v2 desc, s.key limit 20`).pluck()
  const schema = db.prepare('select sql from sqlite_master where tbl_name = ? order by type desc').pluck()
  const scan = db
    .prepare(
      "select __key__, __value__ from __Store__ where __model__ = 'City' and __key__ > ? order by 1 limit 1000",
    )
    .raw()
  const addSideRow = db.prepare(`insert into ${side} values (?, ?, ?, ?, ?)`)

  return {
    bulkSet: db.transaction((pairs: Pair[]) => {
      for (const [key, city] of pairs) put(key, city)
    }).immediate,
    get: (key) => parseCity(get.get(key)),
    set: db.transaction(put).immediate,
    named: (name) => named.all(`t${name}`).map(parseCity),
    top20: (below) => top20.all(populationKey(below)).map(parseCity),
    reindex: db.transaction(() => {
      const [table, ...trees] = schema.all(side) as string[]
      db.exec(`drop table ${side}; ${table}`)
      for (
        let batch = scan.all('') as string[][];
        batch.length > 0;
        batch = scan.all(batch.at(-1)?.[0]) as string[][]
      ) {
        for (const [key, text] of batch) addSideRow.run(sideRow(key as string, parseCity(text)))
      }
      for (const tree of trees) db.exec(tree)
    }).immediate,
    close: () => db.close(),
  }
}
