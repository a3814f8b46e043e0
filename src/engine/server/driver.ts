import type { Socket } from 'node:net'
import type { QueryResult } from 'kysely'
import { type ErrorCode, StoreError } from '../../errors.js'
import type { Parameters } from '../engine.js'

/** One of a driver's connections. Its errors are the driver's own. */
export interface Wire {
  readonly socket: Socket
  /** These three run the store's own statements, which are worth keeping prepared. */
  rows(sql: string, parameters: Parameters): Promise<unknown[][]>
  column(sql: string, parameters: Parameters): Promise<unknown[]>
  run(sql: string, parameters: Parameters): Promise<number>
  query(sql: string, parameters: Parameters, isUsers: boolean): Promise<QueryResult<unknown>>
  /** Gives the session our settings, and returns the ids of the session and of the server. */
  setUp(): Promise<[session: unknown, server: unknown]>
  /** Returns it to the pool, or closes it. */
  release(isReusable: boolean): void
}

/** What an error means. A collision is a `CONFLICT`. */
export type Meaning = [code: ErrorCode, advice: string]

export const MEANINGS = {
  collision: ['CONFLICT', 'It collided with another transaction, and wrote nothing. Run it again.'],
  locked: ['BUSY', 'Another transaction holds a lock. Try again, or raise the timeout option.'],
  unreachable: ['CONNECTION', 'Check that the server runs and can be reached, then try again.'],
  refusedLogin: ['CONNECTION', 'Check the user name and password in the URL, and their privileges.'],
  noDatabase: ['CONNECTION', 'Create the database, or correct its name in the URL.'],
  readonly: ['READONLY', 'Connect without readonly, to a server that takes writes.'],
  repeated: ['UNIQUE', 'Use another value, or replace the existing row.'],
  tooLarge: ['LIMIT', 'Store or ask for less at a time.'],
  disk: ['IO', "Check the server's disk and its free space, then try again."],
  damaged: ['CORRUPT', 'Restore the database from a backup.'],
  other: ['SQL', 'Check the statement, and the privileges of the user.'],
} satisfies Record<string, Meaning>

/** What the server engines need of `pg` and of `mysql2`. */
export interface Driver {
  /** The URL without its user and password. */
  readonly address: string
  readonly pool: unknown
  readonly poolSize: number
  /** Lists the ids of the sessions that are running a statement. */
  readonly activeSessionsSql: string
  /** A pooled connection. It is the same object each time that connection is lent. */
  lease(): Promise<Wire>
  /** A connection outside the pool. */
  connectAside(): Promise<Wire>
  /** `undefined` for an error that did not come from the server. */
  meaningOf(error: unknown): Meaning | undefined
  end(): Promise<void>
}

/** However short the wait for a lock, a connection takes time to make. */
export function patience(timeout: number): number {
  return Math.max(timeout, 2000)
}

export async function loadDriver<Module>(name: string, load: () => Promise<Module>): Promise<Module> {
  try {
    return await load()
  } catch (cause) {
    if (!/MODULE_NOT_FOUND$/.test(String((cause as { code?: unknown }).code))) throw cause
    throw new StoreError('UNSUPPORTED', `This URL needs the ${name} driver. Run: npm install ${name}`, {
      cause,
    })
  }
}

/** A server's URL without its user, password and query. */
export function addressOf(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined
  // An unescaped character in a password moves the rest of it to where messages would show it.
  const isMisread = url && `${url.pathname || url.search}${url.hash}`.includes('@')
  if (url && !isMisread && isDecodable(url.username + url.password + url.pathname)) {
    return `${url.protocol}//${url.host}${url.pathname}`
  }
  throw new StoreError(
    'INVALID_ARGUMENT',
    'The URL is malformed. Write scheme://user:password@host:port/database, with the password percent-encoded.',
  )
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text)
    return true
  } catch {
    return false
  }
}
