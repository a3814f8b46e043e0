import { messageOf, StoreError } from '../../errors.js'
import { builtInDriver, cutsTextAtNul } from './built-in-driver.js'
import type { DriverOptions, OpenDriver } from './driver.js'

let loaded: OpenDriver | undefined

/** better-sqlite3 where it loads, and else the runtime's own `node:sqlite`. */
export async function loadDriver({ nativeBinding }: DriverOptions = {}): Promise<OpenDriver> {
  const { bun, deno } = process.versions
  if (bun || deno) {
    loaded ??= builtInDriver()
    if (loaded) return loaded
    const runtime = bun ? 'Bun' : 'Deno'
    throw new StoreError(
      'UNSUPPORTED',
      `This release of ${runtime} lacks the node:sqlite that a SQLite store needs. Upgrade ${runtime}.`,
    )
  }
  // A binary that was asked for by name may hold a cipher or an extension, so nothing stands in for it.
  if (nativeBinding) return betterSqlite3(nativeBinding).catch((cause) => Promise.reject(unbuilt(cause)))
  try {
    loaded ??= await betterSqlite3(undefined)
  } catch (cause) {
    const builtIn = builtInDriver()
    if (!builtIn || cutsTextAtNul(builtIn)) throw unbuilt(cause)
    loaded = builtIn
  }
  return loaded
}

/** It takes URIs only if this variable is set as it loads its binary, which it does on first use. */
async function betterSqlite3(nativeBinding: unknown): Promise<OpenDriver> {
  const { default: Database } = await import('better-sqlite3')
  const open = ((source, options) => new Database(source, options as object)) satisfies OpenDriver
  const isSet = process.env.SQLITE_USE_URI !== undefined
  if (!isSet) process.env.SQLITE_USE_URI = '1'
  try {
    open(':memory:', { nativeBinding }).close()
  } finally {
    if (!isSet) delete process.env.SQLITE_USE_URI
  }
  return open
}

function unbuilt(cause: unknown): StoreError {
  const [reason] = messageOf(cause).split(/\.?(?: Tried:)?\n/)
  const message =
    `better-sqlite3 cannot be loaded (${reason}). Build it with "npm rebuild better-sqlite3", which may need Python and a ` +
    'C++ compiler; with pnpm, "pnpm approve-builds". A bundler must leave it external. Or use Node 24, whose own SQLite serves.'
  return new StoreError('UNSUPPORTED', message, { cause })
}
