import { existsSync } from 'node:fs'
import { quote, StoreError, warnOnce } from '../../errors.js'

const SOURCE = /^dbi:(\w*)(?:\(.*?\))?:(.*)$/is
const NAMES_THE_FILE = /^(?:db(?:name)?|database|uri)=(.*)$/s

/** The path or `file:` URL that a data source of Perl's DBI names. Any other text is given back. */
export function withoutDbiSource(text: string): string {
  const [, driver, settings = ''] = SOURCE.exec(text) ?? []
  if (driver === undefined) return text
  if (driver.toLowerCase() !== 'sqlite') {
    const message = `Of DBI's sources only dbi:SQLite is supported. Use a postgres://, mysql:// or mariadb:// URL.`
    throw new StoreError('UNSUPPORTED', message)
  }
  const named = settings.split(';').flatMap((setting) => NAMES_THE_FILE.exec(setting)?.[1] ?? [])
  const file = settings.includes('=') ? named.at(-1) : settings
  if (!file) throw new StoreError('INVALID_ARGUMENT', `${quote(text)} names no file. Add dbname=<path>.`)
  if (!existsSync(text)) return file
  // The first release took the source for a path, and what was stored there must not vanish.
  warnOnce(
    `A file is named ${quote(text)}, and was opened. To open ${quote(file)} instead, move that one away.`,
  )
  return text
}
