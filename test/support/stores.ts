import { copyFileSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { basename, join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { expect, onTestFinished, vi } from 'vitest'
import { connect, StoreError } from '../../src/index.js'
import { createDatabase, SERVER_URLS, withParts } from './servers.js'

export const engine = process.env.TEST_ENGINE

export const projectPath = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** A folder that is removed when the test ends. */
export function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'dbix-nosql-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export const newFile = (name = 'store.sqlite') => join(newFolder(), name)

export function copyOfFixture(path) {
  const copy = newFile(basename(path))
  copyFileSync(projectPath(`test/fixtures/${path}`), copy)
  return copy
}

/** An empty database, on the engine under test unless another is named. */
export async function newTarget(on = engine) {
  if (on === 'sqlite') return newFile()
  const { url, drop } = await createDatabase(SERVER_URLS[on])
  onTestFinished(drop)
  const port = on === 'postgres' && process.env.TEST_POOLER_PORT
  return port ? withParts(url, { hostname: '127.0.0.1', port }) : url
}

/** A store that is closed when the test ends. */
export async function open(target?, options?) {
  const store = await connect(target ?? (await newTarget()), { durability: 'relaxed', ...options })
  onTestFinished(() => store.close())
  return store
}

/** The StoreError that a promise or a call ends in. */
export async function failure(action) {
  try {
    await (typeof action === 'function' ? action() : action)
  } catch (error) {
    if (!(error instanceof StoreError)) throw error
    return error
  }
  throw new Error('Expected a StoreError, and the call succeeded')
}

export async function expectCode(action, code, message?) {
  const error = await failure(action)
  expect(error.code, error.message).toBe(code)
  if (message) expect(error.message).toMatch(message)
  return error
}

/** Writes a document as another tool would, behind the store's back. */
export async function writeRaw(store, model, key, text) {
  await store.db.deleteFrom('__Store__').where('__model__', '=', model).where('__key__', '=', key).execute()
  await store.db.insertInto('__Store__').values({ __model__: model, __key__: key, __value__: text }).execute()
}

export async function readRaw(store, model, key) {
  const documents = store.db.selectFrom('__Store__').select('__value__').where('__model__', '=', model)
  return (await documents.where('__key__', '=', key).executeTakeFirst())?.__value__
}

export async function sideTableNames(store) {
  const names = (await store.db.introspection.getTables()).map(({ name }) => name)
  return names.filter((name) => name.startsWith('__NoSQL_Index_'))
}

/** A promise, and the function that resolves it. */
export function gate() {
  let pass
  const passed = new Promise((resolve) => {
    pass = resolve
  })
  return { pass, passed }
}

export const range = (length) => Array.from({ length }, (_, at) => at)

export async function collect(iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** Stops the clock that expiry goes by, and returns a function that moves it on. */
export function stoppedClock() {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  return (milliseconds) => vi.setSystemTime(Date.now() + milliseconds)
}

export async function expectSound(store) {
  expect(await store.check()).toEqual({ ok: true, problems: [] })
}

export async function pagesOf(search, size) {
  const pages = [await search.page({ size })]
  while (pages.at(-1).next) pages.push(await search.page({ size, after: pages.at(-1).next }))
  return pages.map(({ items }) => items)
}

/** A plug-in of one handler. */
export const on = (name, handler) => ({ register: (events) => events.on(name, handler) })

export const passThrough = (name) => on(name, (_, next) => next())

/** The options for a pool of that size. SQLite has none. */
export const poolOf = (size) => ({
  driver: { sqlite: {}, postgres: { max: size }, mariadb: { connectionLimit: size } }[engine],
})

/** A schema that takes any value, once `wait` has resolved. */
export const asyncSchema = (wait) => ({
  '~standard': { version: 1, vendor: 'test', validate: (value) => wait().then(() => ({ value })) },
})

/** Catches process warnings. The function that it returns gives those since its last call. */
export function warnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
  onTestFinished(() => spy.mockRestore())
  return async () => spy.mock.calls.splice(0).map(([warning]) => String(warning))
}
