import { isUtf8 } from 'node:buffer'
import { sql } from 'kysely'
import { RESERVED_PREFIX } from '../../values/names.js'
import type { Latin1Keys } from '../engine.js'
import type { Session } from '../session.js'
import type { SqliteSession } from './session.js'

const KEYS = `${RESERVED_PREFIX}Latin1__`
const VIEW = `${RESERVED_PREFIX}Documents__`
/** Tells a key from its twin in UTF-8, which Perl takes for another. */
const TWIN_MARK = ' (Latin-1)'

/** The store names its own primary key, and Perl does not. */
export async function isMadeByPerl(session: Session): Promise<boolean> {
  const query = "select instr(sql, '__Store__key') from sqlite_master where name = '__Store__'"
  return (await session.column(query, []))[0] === 0
}

/**
 * Perl writes a string's bytes as it holds them, which may be Latin-1, and finds the key only by the same bytes.
 * So the file keeps them, and each connection reads the documents through a temporary view.
 */
export class PerlKeys implements Latin1Keys {
  readonly documents = sql.id(VIEW)

  /** `undefined` if all the keys are UTF-8. */
  static async find(session: Session): Promise<PerlKeys | undefined> {
    const query = `select __model__, cast(__key__ as blob) from __Store__ where __key__ glob '*[^ -~]*'`
    const hasKey = 'select 1 from __Store__ where __model__ = ? and __key__ = ?'
    const keys = new Map<string, Buffer>()
    const twins = new Set<string>()
    for (const [model, bytes] of (await session.rows(query, [])) as [string, Buffer][]) {
      if (isUtf8(bytes)) continue
      const key = bytes.toString('latin1')
      keys.set(key, bytes)
      if ((await session.column(hasKey, [model, key])).length > 0) twins.add(key)
    }
    const named = Array.from(keys, ([key, bytes]) => [twins.has(key) ? key + TWIN_MARK : key, bytes] as const)
    return keys.size > 0 ? new PerlKeys(new Map(named)) : undefined
  }

  private constructor(readonly bytes: ReadonlyMap<string, Buffer>) {}

  install(session: SqliteSession): void {
    session.run(`create temp table ${KEYS} (key text primary key, stored text unique) without rowid`, [])
    const pairs = Array.from(this.bytes, ([key, bytes]) => [key, bytes.toString('hex')])
    session.run(
      `insert into ${KEYS} select value ->> 0, cast(unhex(value ->> 1) as text) from json_each(?)`,
      [JSON.stringify(pairs)],
    )
    session.run(
      `create temp view ${VIEW} as
        select __model__, __key__, __value__ from __Store__ where __key__ not in (select stored from ${KEYS})
        union all select __model__, key, __value__ from ${KEYS} cross join __Store__ on __key__ = stored`,
      [],
    )
  }
}
