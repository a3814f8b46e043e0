import { fileURLToPath } from 'node:url'
import { describe, messageOf, quote, StoreError } from '../errors.js'
import type { Engine, EngineOptions } from './engine.js'
import { withoutDbiSource } from './sqlite/dbi-source.js'
import { openSqlite } from './sqlite/engine.js'

/** Chooses the engine that a path or URL names. */
export async function openEngine(target: string | URL, options: EngineOptions): Promise<Engine> {
  const text = target instanceof URL ? target.href : target
  if (typeof text !== 'string' || text.trim() === '' || text.includes('\0')) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      `connect() needs a path, ":memory:" or a database URL, not ${describe(target)}.`,
    )
  }
  const path = sqlitePathOf(text)
  if (path !== undefined) return openSqlite(path, options)
  const scheme = schemeOf(text) as string
  if (scheme === 'postgres' || scheme === 'postgresql')
    return (await import('./postgres/engine.js')).openPostgres(text.trim(), options)
  if (scheme === 'mysql' || scheme === 'mariadb')
    return (await import('./mysql/engine.js')).openMysql(text.trim(), options)
  const what = /mssql|sqlserver/.test(scheme) ? 'SQL Server' : quote(`${scheme}://`)
  throw new StoreError(
    'UNSUPPORTED',
    `${what} is not supported. Use a path, or a file:, postgres://, mysql:// or mariadb:// URL.`,
  )
}

/** `undefined` for the URL of a server. */
export function sqlitePathOf(target: string): string | undefined {
  const text = withoutDbiSource(target)
  if (/^file:/i.test(text)) return filePath(text)
  return schemeOf(text) === undefined ? text : undefined
}

/** One letter is a Windows drive. */
function schemeOf(text: string): string | undefined {
  return /^\s*([a-z][a-z0-9+.:-]+):\/\//i.exec(text)?.[1]?.toLowerCase()
}

function filePath(url: string): string {
  try {
    if (/[?#]/.test(url)) throw new Error('it has a query or a fragment; pass options to connect() instead')
    // The URL standard would root "file:data/a.sqlite", which SQLite's own URIs take as relative.
    return /^file:\//i.test(url) ? fileURLToPath(url) : decodeURIComponent(url.slice('file:'.length)) || '.'
  } catch (cause) {
    throw new StoreError('INVALID_ARGUMENT', `The file: URL cannot be used: ${messageOf(cause)}.`)
  }
}
