import { text } from 'node:stream/consumers'
import { isDeepStrictEqual } from 'node:util'
import { type Command, Option } from 'commander'
import { type IndexInfo, type Store, StoreError, type Where } from '../index.js'
import { parseJson } from '../io/index.js'
import {
  Failure,
  isTable,
  isUnknown,
  json,
  repeated,
  storeCommand,
  tableFlag,
  unknownName,
  wholeNumber,
  withStore,
} from './context.js'
import { print, printRecords, printValue, tell, withProgress } from './output.js'

interface SearchFlags {
  orderBy?: string[]
  limit?: number
  count?: boolean
  table?: boolean
}

interface IndexFlags {
  isa?: string
  unique?: boolean
  multi?: boolean
  drop?: boolean
  modelVersion?: number
  table?: boolean
}

const noEntry = (model: string, key: string): Failure =>
  new Failure(`The model ${JSON.stringify(model)} has no key ${JSON.stringify(key)}.`)

export function addEntryCommands(program: Command): void {
  const keyed = (name: string, description: string): Command =>
    storeCommand(program, name, description).argument('<model>').argument('<key>')

  keyed('set', 'store a value under a key')
    .argument('[json]', 'the value; left out, it is read from standard input', json)
    .action(
      async (
        db: string,
        model: string,
        key: string,
        given: { value: unknown } | undefined,
        _,
        command: Command,
      ) => {
        if (!given && process.stdin.isTTY) command.error('error: give the value as JSON, or pipe it in')
        const value = given ? given.value : parseJson(await text(process.stdin))
        await withStore(command, db, 'create', (store) => store.set(model, key, value))
      },
    )

  keyed('get', 'print the value under a key').action(
    async (db: string, model: string, key: string, _, command: Command) => {
      const value = await withStore(command, db, 'read', (store) => store.get(model, key))
      if (value === undefined) throw noEntry(model, key)
      await printValue(value)
    },
  )

  keyed('delete', 'delete an entry').action(
    async (db: string, model: string, key: string, _, command: Command) => {
      if (!(await withStore(command, db, 'change', (store) => store.delete(model, key))))
        throw noEntry(model, key)
    },
  )

  storeCommand(program, 'search', 'list the entries of a model, or the rows of a table, that match')
    .argument('<name>', 'a model or a table')
    .argument(
      '[where-json]',
      `such as '{"genre":"rock","year":{">":1990}}'; a model's fields need an index`,
      json,
    )
    .option('--order-by <term>', "such as name or 'year DESC'; may be repeated", repeated)
    .option('--limit <n>', 'at most this many', wholeNumber)
    .option('--count', 'print only their number')
    .addOption(tableFlag())
    .action(
      (db: string, name: string, where: { value: Where } | undefined, flags: SearchFlags, command: Command) =>
        withStore(command, db, 'read', (store) => search(store, name, where?.value, flags)),
    )

  storeCommand(program, 'index', "make a model's field searchable, or a table's column quick to search")
    .argument('<name>', 'a model or a table')
    .argument('<field...>', 'such as name or address.city; several make one compound index')
    .addOption(
      new Option('--isa <type>', "a model's field must be of this type").choices([
        'string',
        'number',
        'boolean',
        'DateTime',
        'URI',
      ]),
    )
    .option('--unique', 'no two may share a value')
    .option('--multi', "index each element of a model's array")
    .option('--model-version <n>', 'the version to declare as, for a model that has one', Number)
    .addOption(new Option('--drop', 'remove the index').conflicts(['isa', 'unique', 'multi']))
    .addOption(tableFlag())
    .action((db: string, name: string, fields: string[], flags: IndexFlags, command: Command) =>
      withStore(command, db, flags.drop ? 'change' : 'create', async (store) => {
        const onTable = await isTable(store, name, flags.table)
        if (onTable && (flags.isa || flags.multi))
          command.error('error: --isa and --multi are only for a model')
        if (!(await (onTable ? indexTable : indexModel)(store, name, fields, flags))) {
          throw new Failure(`${JSON.stringify(name)} has no index on ${fields.join(', ')}.`)
        }
        tell(`${flags.drop ? 'Dropped the index on' : 'Indexed'} ${fields.join(', ')}.`)
      }),
    )
}

async function search(
  store: Store,
  name: string,
  where: Where | undefined,
  { orderBy = [], limit, count, table }: SearchFlags,
): Promise<void> {
  const onTable = await isTable(store, name, table)
  const collection = onTable
    ? store.table(name)
    : store.model(name).wrap({ wrap: (value, key) => ({ key, value }), unwrap: ({ value }) => value })
  if (await isUnknown(store, collection)) tell(unknownName(name))
  const matches = collection.search(where).orderBy(orderBy).slice(0, limit)
  try {
    if (count) await print(String(await matches.count()))
    else
      await printRecords<Record<string, unknown>>(matches, (record) =>
        onTable ? record : entryFields(record),
      )
  } catch (error) {
    if (!(error instanceof StoreError && error.code === 'NOT_INDEXED')) throw error
    throw new Failure(
      `The field ${JSON.stringify(error.field)} has no index. Run: dbix-nosql index <db> ${shellWord(name)} ${shellWord(`${error.field}`)}`,
    )
  }
}

function entryFields({ key, value }: Record<string, unknown>): Record<string, unknown> {
  const isFlat =
    Object(value).constructor === Object && value !== null && !Object.hasOwn(value as object, 'key')
  return isFlat ? { key, ...(value as object) } : { key, value }
}

function shellWord(word: string): string {
  return /^[\w.]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
}

/** Returns false if there was no such index to drop. */
async function indexModel(
  store: Store,
  name: string,
  fields: string[],
  { drop, table: _, modelVersion: version, ...options }: IndexFlags,
): Promise<boolean> {
  const model = store.model(name, { version })
  const find = async (): Promise<IndexInfo | undefined> =>
    (await model.indexes()).find(({ field }) => isDeepStrictEqual([field].flat(), fields))
  const outranked = new Failure(
    `${JSON.stringify(name)} was declared by a higher version. Give that with --model-version.`,
  )
  if (drop) {
    if (await model.dropIndex(fields)) return true
    if (await find()) throw outranked
    return false
  }
  model.index(fields, options)
  await withProgress('Indexing', (show) =>
    store.reindex({ onProgress: ({ done, total }) => show(done / (total || 1)) }),
  )
  const index = await find()
  const isAsAsked = index?.unique === options.unique && index?.multi === options.multi
  if (!index || !isAsAsked) throw outranked
  if (options.isa && index.isa !== options.isa)
    throw new Failure(`${fields.join(', ')} was indexed without the type ${options.isa}.`)
  return true
}

async function indexTable(
  store: Store,
  name: string,
  fields: string[],
  { drop, unique }: IndexFlags,
): Promise<boolean> {
  const table = store.table(name)
  if (!drop)
    return Boolean(
      await withProgress('Indexing', () => table.createIndex(fields, { unique, ifNotExists: true })),
    )
  const indexes = (await table.indexes()).filter(
    ({ columns }) => columns.join('\0').toLowerCase() === fields.join('\0').toLowerCase(),
  )
  for (const index of indexes) await table.dropIndex(index.name)
  return indexes.length > 0
}
