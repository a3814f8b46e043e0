const { mkdtempSync, rmSync, statSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { join } = require('node:path')

/** Tests that must pass under any runner, whatever it has done to the timers. */
module.exports = function everydayUse(
  { describe, test, expect },
  { connect, StoreError },
  { importFile, exportFile },
) {
  describe.each(JSON.parse(process.env.TARGETS))('on %s', (_, target) => {
    test('writes, builds, scans, waits and watches', async () => {
      const [store, other] = [await connect(target), await connect(target)]
      const model = store.model('A')
      await model.drop()
      expect(await model.set('first', { n: -1 })).toBe('first')
      await model.setMany(Array.from({ length: 3000 }, (_, n) => [n, { n, text: 'running' }]))
      await model.index('n').textIndex('text', { language: 'english' }).keepChanges({ for: 1e6 }).reindex()
      expect(await model.search({ text: 'running' }).scan().count()).toBe(3000)

      const watch = model.search({ n: -1 }).watch()
      expect((await watch.next()).value).toStrictEqual([{ n: -1 }])
      const holding = await store.begin()
      await holding.set('A', 'first', { n: -1, by: 'holder' })
      const waiting = other.model('A').patch('first', { seen: true })
      await model.search({ text: 'none' }).scan().count()
      await holding.commit()
      await waiting
      expect((await watch.next()).value).toStrictEqual([{ n: -1, by: 'holder', seen: true }])
      await expect(model.search({ none: 1 }).all()).rejects.toBeInstanceOf(StoreError)
      await Promise.all([store.close(), other.close()])
    })

    test("takes Node's own objects, and files", async () => {
      const [store, folder] = [await connect(target), mkdtempSync(join(tmpdir(), 'dbix-nosql-'))]
      const row = structuredClone({
        at: statSync(folder).mtime,
        tags: new Set(['a']),
        bytes: new Uint8Array(2),
      })
      await store
        .model('B')
        .index('at')
        .setMany(structuredClone(new Map([['k', row]])))
      expect(await store.search('B', { at: row.at }).keys()).toEqual(['k'])
      const table = store.table('rows')
      await table.drop({ ifExists: true })
      await table.insert({ at: row.at, n: 1 })
      const names = ['rows.csv', 'rows.csv.gz', 'rows.xlsx']
      for (const name of names) await exportFile(table, join(folder, name))
      for (const name of names) await importFile(table, join(folder, name))
      expect((await table.dump()).map(({ at }) => at.getTime())).toEqual(
        Array(names.length + 1).fill(row.at.getTime()),
      )
      await expect(importFile(table, join(folder, 'none.csv'))).rejects.toMatchObject({ code: 'IO' })
      rmSync(folder, { recursive: true })
      await store.close()
    })
  })
}
