// The other stores, each used as its own docs recommend. `npm ci` in this folder installs them.
import { mkdirSync } from 'node:fs'
import KeyvSqlite from '@keyv/sqlite'
import Datastore from '@seald-io/nedb'
import Enmap from 'enmap'
import Keyv from 'keyv'
import { open as openLmdb } from 'lmdb'
import PouchDB from 'pouchdb'
import pouchFind from 'pouchdb-find'
import { QuickDB, SqliteDriver } from 'quick.db'

PouchDB.plugin(pouchFind)

/** For a store with no indexes, whose docs search by filtering everything. */
function byScanning(all) {
  return {
    named: async (name) => (await all()).filter((city) => city.name === name),
    top20: async (below) =>
      (await all())
        .filter((city) => city.population < below)
        .sort((a, b) => b.population - a.population)
        .slice(0, 20),
  }
}

const withoutIds = ({ _id, _rev, ...city }) => city

async function keyv(path) {
  const adapter = new KeyvSqlite(`sqlite://${path}`)
  for (const pragma of ['journal_mode = wal', 'synchronous = full']) await adapter.query(`pragma ${pragma}`)
  const store = new Keyv({ store: adapter })
  return {
    bulkSet: (pairs) => store.setMany(pairs.map(([key, value]) => ({ key, value }))),
    get: (key) => store.get(key),
    set: (key, city) => store.set(key, city),
    ...byScanning(async () =>
      (await adapter.query('select value from keyv')).map(({ value }) => JSON.parse(value).value),
    ),
    close: () => store.disconnect(),
  }
}

async function quickDb(path) {
  const driver = new SqliteDriver(path)
  for (const pragma of ['journal_mode = wal', 'synchronous = full']) driver.database.pragma(pragma)
  const store = new QuickDB({ driver })
  return {
    bulkSet: async (pairs) => {
      for (const [key, city] of pairs) await store.set(key, city)
    },
    get: (key) => store.get(key),
    set: (key, city) => store.set(key, city),
    ...byScanning(async () => (await store.all()).map(({ value }) => value)),
    close: () => driver.database.close(),
  }
}

async function enmap(path) {
  mkdirSync(path)
  const store = new Enmap({ name: `cities${path.replace(/\D/g, '')}`, dataDir: path })
  store.db.pragma('synchronous = full')
  return {
    bulkSet: store.db.transaction((pairs) => {
      for (const [key, city] of pairs) store.set(key, city)
    }),
    get: (key) => store.get(key),
    set: (key, city) => store.set(key, city),
    ...byScanning(() => store.values()),
    close: () => {},
  }
}

async function nedb(path) {
  const store = new Datastore({ filename: path })
  await store.loadDatabaseAsync()
  for (const fieldName of ['name', 'country', 'population']) await store.ensureIndexAsync({ fieldName })
  return {
    bulkSet: (pairs) => store.insertAsync(pairs.map(([_id, city]) => ({ _id, ...city }))),
    get: async (_id) => withoutIds(await store.findOneAsync({ _id })),
    set: (_id, city) => store.updateAsync({ _id }, city),
    named: async (name) => (await store.findAsync({ name })).map(withoutIds),
    top20: async (below) =>
      (
        await store
          .findAsync({ population: { $lt: below } })
          .sort({ population: -1 })
          .limit(20)
      ).map(withoutIds),
    close: () => {},
  }
}

async function pouch(path) {
  const store = new PouchDB(path)
  const find = async (request) => (await store.find(request)).docs.map(withoutIds)
  return {
    async bulkSet(pairs) {
      for (let from = 0; from < pairs.length; from += 5000)
        await store.bulkDocs(pairs.slice(from, from + 5000).map(([_id, city]) => ({ _id, ...city })))
      for (const field of ['name', 'country', 'population'])
        await store.createIndex({ index: { fields: [field] } })
    },
    get: async (key) => withoutIds(await store.get(key)),
    set: async (_id, city) => store.put({ _id, _rev: (await store.get(_id))._rev, ...city }),
    named: (name) => find({ selector: { name }, limit: 1000 }),
    top20: (below) =>
      find({ selector: { population: { $lte: below - 1 } }, sort: [{ population: 'desc' }], limit: 20 }),
    close: () => store.close(),
  }
}

async function lmdb(path) {
  const root = openLmdb({ path, overlappingSync: false })
  const cities = root.openDB('cities')
  const indexes = Object.fromEntries(
    ['name', 'country', 'population'].map((field) => [
      field,
      root.openDB(field, { dupSort: true, encoding: 'ordered-binary' }),
    ]),
  )
  const put = (key, city) => {
    const old = cities.get(key)
    for (const [field, index] of Object.entries(indexes)) {
      if (old) index.remove(old[field], key)
      index.put(city[field], key)
    }
    cities.put(key, city)
  }
  return {
    bulkSet: (pairs) =>
      root.transaction(() => {
        for (const [key, city] of pairs) put(key, city)
      }),
    get: (key) => cities.get(key),
    set: async (key, city) => root.transaction(() => put(key, city)),
    named: (name) => Array.from(indexes.name.getValues(name), (key) => cities.get(key)),
    top20: (below) =>
      Array.from(indexes.population.getRange({ start: below - 0.5, reverse: true, limit: 20 }), ({ value }) =>
        cities.get(value),
      ),
    close: () => root.close(),
  }
}

export const peers = { Keyv: keyv, 'quick.db': quickDb, Enmap: enmap, NeDB: nedb, PouchDB: pouch, lmdb }
