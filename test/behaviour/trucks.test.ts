import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { copyOfFixture, engine, open, projectPath } from '../support/stores.js'

const MARKS = {
  $date: (text) => new Date(text),
  $datetime: (text) => new Date(`${text}Z`),
  $time: (text) => text,
  $bytes: (text) => new Uint8Array(Buffer.from(text, 'base64')),
  $set: (items) => new Set(items),
  $bigint: BigInt,
  $pickle: () => expect.toSatisfy((bytes) => bytes instanceof Uint8Array && bytes[0] === 0x80),
}

function expectedOf(name) {
  return JSON.parse(
    readFileSync(projectPath(`test/fixtures/trucks/${name}.expected.json`), 'utf8'),
    (_, value) => {
      const mark = Object.keys(MARKS).find((mark) => value?.[mark] !== undefined)
      return mark ? MARKS[mark](value[mark]) : value
    },
  )
}

/** The tool's own file, or on a server a copy of it. */
async function truckStore(name) {
  const file = await open(copyOfFixture(`trucks/${name}.sqlite`))
  if (engine === 'sqlite') return file
  const store = await open()
  await file.copyTo(store)
  return store
}

test.each(['perl-dumptruck', 'python-dumptruck', 'dbtruck3'])(
  '%s opens whole, and takes more rows and variables',
  async (name) => {
    const expected = expectedOf(name)
    const store = await truckStore(name)
    const contents = async () => {
      const tables = {}
      for (const table of await store.tables()) tables[table] = await store.table(table).dump()
      return { tables, vars: await store.varsTable().all() }
    }
    expect(await contents()).toEqual(expected)

    const table = store.table(name === 'dbtruck3' ? 'dbtruckdata' : undefined)
    const rows = expected.tables[table.name]
    expect(await table.search({ active: false }).select('code').all()).toEqual([{ code: 'Q-2' }])
    if (name === 'dbtruck3') expect(await table.search({ seen: '2022-03-04 05:06:07' }).count()).toBe(1)

    // Text in every column widens them all, and must change no cell.
    const row = {
      ...Object.fromEntries(Object.keys(rows[0]).map((column) => [column, 'Ã©'])),
      extra: { é: 'Ã©' },
    }
    await table.upsert([{ code: 'Ã©' }, row])
    expected.tables[table.name] = [...rows.map((old) => ({ ...old, extra: null })), row]
    const vars = {
      int: 'now text',
      when: new Date(5),
      list: ['Ã©'],
      set: new Set([1]),
      yes: false,
      none: null,
      odd: Number.NaN,
      bytes: new Uint8Array(1),
    }
    for (const [name, value] of Object.entries(vars)) await store.varsTable().set(name, value)
    Object.assign(expected.vars, vars)
    expect(await contents()).toEqual(expected)
  },
)
