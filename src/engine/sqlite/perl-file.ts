import { isUtf8 } from 'node:buffer'
import { sql } from 'kysely'
import { RESERVED_PREFIX } from '../../values/names.js'
import { getOrAdd } from '../../values/objects.js'
import type { Latin1Keys } from '../engine.js'
import type { Session } from '../session.js'
import type { SqliteSession } from './session.js'

const KEYS = `${RESERVED_PREFIX}Latin1__`
const VIEW = `${RESERVED_PREFIX}Documents__`
const META = `${RESERVED_PREFIX}Meta__`
/** Tells a key from its twin in UTF-8, which Perl takes for another. */
const TWIN_MARK = ' (Latin-1)'

/** The store names its own primary key, and Perl does not. */
export async function isMadeByPerl(session: Session): Promise<boolean> {
  const query = "select instr(sql, '__Store__key') from sqlite_master where name = '__Store__'"
  return (await session.column(query, []))[0] === 0
}

/**
 * Perl writes a string's bytes as it holds them, which may be Latin-1, and finds the key only by the same bytes.
 * So the file keeps them, and each connection reads such a model's documents through a temporary view.
 */
export class PerlKeys {
  /** `undefined` if all the keys are UTF-8. */
  static async find(session: Session, tables: readonly string[]): Promise<PerlKeys | undefined> {
    if (!tables.includes('__Store__')) return undefined
    const hasTwin = 'select 1 from __Store__ where __model__ = ? and __key__ = ?'
    const query = `select __model__, cast(__key__ as blob) from __Store__ where __key__ glob '*[^ -~]*'`
    const former = new Set(tables.includes(META) ? await session.column(`select name from ${META}`, []) : [])
    const models = new Map<string, Map<string, Buffer>>()
    for (const [model, bytes] of (await session.rows(query, [])) as [string, Buffer][]) {
      if (isUtf8(bytes)) continue
      const key = bytes.toString('latin1')
      const isTwin = former.has(twinName(model, key)) || (await session.column(hasTwin, [model, key]))[0]
      getOrAdd(models, model, () => new Map()).set(isTwin ? key + TWIN_MARK : key, bytes)
    }
    return models.size > 0 ? new PerlKeys(models) : undefined
  }

  private constructor(readonly models: ReadonlyMap<string, ReadonlyMap<string, Buffer>>) {}

  of(model: string): Latin1Keys | undefined {
    const bytes = this.models.get(model)
    if (!bytes) return undefined
    const noteDeleted: Latin1Keys['noteDeleted'] = async (session, keys) => {
      // Its index rows and expiry time are under the marked name, which must outlast the twin.
      for (const key of keys.filter((one) => bytes.has(one + TWIN_MARK)))
        await session.run(`insert or ignore into ${META} values (?, '')`, [twinName(model, key)])
    }
    return { documents: sql.id(VIEW), bytes, noteDeleted }
  }

  /** Does nothing where they are there already. */
  install(session: SqliteSession): void {
    if (session.column('select 1 from sqlite_temp_master where name = ?', [VIEW]).length > 0) return
    session.run(
      `create temp table ${KEYS} (model text, key text, stored text, primary key (model, key), unique (model, stored)) without rowid`,
      [],
    )
    for (const [model, keys] of this.models) {
      const pairs = JSON.stringify(Array.from(keys, ([key, bytes]) => [key, bytes.toString('hex')]))
      session.run(
        `insert into ${KEYS} select ?, value ->> 0, cast(unhex(value ->> 1) as text) from json_each(?)`,
        [model, pairs],
      )
    }
    const isIts = 'model = __model__ and stored = __key__'
    session.run(
      `create temp view ${VIEW} as
        select __model__, __key__, __value__ from __Store__ where not exists (select 1 from ${KEYS} where ${isIts})
        union all select model, key, __value__ from ${KEYS} cross join __Store__ on ${isIts}`,
      [],
    )
  }
}

function twinName(model: string, key: string): string {
  return `twin ${JSON.stringify([model, key])}`
}
