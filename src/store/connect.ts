import { Database } from '../database/database.js'
import { Scope } from '../database/scope.js'
import { Registry } from '../model/registry.js'
import { A_BOOLEAN, AN_OBJECT, anIntegerFrom, checkOptions, oneOf } from '../values/arguments.js'
import { DEFAULT_MAX_VALUE_BYTES } from '../values/limits.js'
import { Store } from './store.js'

export interface ConnectOptions {
  /** Refuse every write, and never create the database. */
  readonly?: boolean
  /** Milliseconds to wait for a lock before failing with `BUSY`. The default is 5000. */
  timeout?: number
  /** An acknowledged write survives power loss (`'full'`, the default) or a crash of the process (`'relaxed'`). */
  durability?: 'full' | 'relaxed'
  /** The largest value that a write accepts, as JSON. The default is 8 MiB. */
  maxValueBytes?: number
  /** Whether Perl's DBIx::NoSQL uses the database too. The default is true for a file that it made. */
  perl?: boolean
  /** Options for the pool of `pg` or `mysql2`, such as its size and TLS, or for better-sqlite3. */
  driver?: object
}

const LONGEST_TIMER = 2 ** 31 - 1
/** Leaves room below the longest string that Node can make. */
const LARGEST_VALUE_LIMIT = 256 * 1024 * 1024

const OPTION_RULES = {
  readonly: A_BOOLEAN,
  timeout: anIntegerFrom(0, LONGEST_TIMER),
  durability: oneOf('full', 'relaxed'),
  maxValueBytes: anIntegerFrom(1, LARGEST_VALUE_LIMIT),
  perl: A_BOOLEAN,
  driver: AN_OBJECT,
}

/**
 * Opens a store, and creates it if need be.
 *
 * @example
 * const store = await connect('data/store.sqlite')
 */
export async function connect(target: string | URL, options?: ConnectOptions): Promise<Store> {
  const {
    readonly = false,
    timeout = 5000,
    durability = 'full',
    maxValueBytes = DEFAULT_MAX_VALUE_BYTES,
    perl,
    driver = {},
  } = checkOptions(options, OPTION_RULES, 'connect()')
  const database = await Database.open(target, { readonly, timeout, durability, maxValueBytes, perl, driver })
  try {
    return new Store(await Registry.load(database), new Scope(database))
  } catch (error) {
    await database.close()
    throw error
  }
}
