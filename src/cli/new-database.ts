import { existsSync, realpathSync, rmdirSync, rmSync } from 'node:fs'
import { dirname, resolve } from 'node:path'
import { sqlitePathOf } from '../engine/open-engine.js'
import type { Store } from '../index.js'

/** Comes before a database is opened. If that will make a file, it gives the function that removes the file again. */
export function removerOf(target: string): ((store: Store) => Promise<void>) | undefined {
  const named = sqlitePathOf(target)
  if (named === undefined || named === ':memory:') return undefined
  const path = resolve(named)
  if (existsSync(path)) return undefined
  const newFolders: string[] = []
  for (let folder = dirname(path); !existsSync(folder); folder = dirname(folder)) newFolders.push(folder)
  return async (store) => {
    // Another process may have begun to use it meanwhile. While that has it open, the WAL stays.
    const [{ used = 1 } = {}] = await store.execute(`select exists (select 1 from __Store__)
      or exists (select 1 from __NoSQL_Catalog__)
      or exists (select 1 from sqlite_master where tbl_name not glob '__NoSQL_*' and tbl_name <> '__Store__') as used`)
    await store.close()
    const file = realpathSync(path)
    if (used || existsSync(`${file}-wal`)) return
    rmSync(file)
    for (const folder of newFolders) rmdirSync(folder)
  }
}
