import type { Command } from 'commander'
import { type Search, type Store, StoreError, type Where } from '../index.js'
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
import { withTypedOperands } from './operands.js'
import { print, printRecords, tell } from './output.js'

interface SearchFlags {
  orderBy?: string[]
  limit?: number
  count?: boolean
  scan?: boolean
  match?: string
  any?: boolean
  prefix?: boolean
  table?: boolean
}

export function addSearchCommand(program: Command): void {
  storeCommand(program, 'search', 'list the entries of a model, or the rows of a table, that match')
    .argument('<name>', 'a model or a table')
    .argument(
      '[where-json]',
      `such as '{"genre":"rock","year":{">":1990}}'; a model's fields need an index, or --scan`,
      json,
    )
    .option('--order-by <term>', "such as name or 'year DESC'; may be repeated", repeated)
    .option('--limit <n>', 'at most this many', wholeNumber)
    .option('--count', 'print only their number')
    .option('--scan', 'read the entries to test fields that have no index')
    .option('--match <words>', "what a model's text index must have; the best come first")
    .option('--any', 'with --match: one of the words is enough')
    .option('--prefix', 'with --match: the last word may be unfinished')
    .addOption(tableFlag())
    .action(
      (db: string, name: string, where: { value: Where } | undefined, flags: SearchFlags, command: Command) =>
        withStore(command, db, 'read', (store) => search(store, name, where?.value, flags)),
    )
}

async function search(
  store: Store,
  name: string,
  where: Where | undefined,
  { orderBy = [], limit, count, scan, match, any, prefix, table }: SearchFlags,
): Promise<void> {
  if (match === undefined && (any || prefix))
    throw new StoreError('INVALID_ARGUMENT', '--any and --prefix need --match <words>.')
  const onTable = await isTable(store, name, table)
  const collection = onTable
    ? store.table(name)
    : store.model(name).wrap({ wrap: (value, key) => ({ key, value }), unwrap: ({ value }) => value })
  if (await isUnknown(store, collection)) tell(unknownName(name))
  try {
    const everything: Search = scan ? collection.search().scan() : collection.search()
    const typed = where && (await withTypedOperands(everything, where))
    const found = match === undefined ? everything : everything.match(match, { any, prefix })
    const matches = found.search(typed).orderBy(orderBy).slice(0, limit)
    if (count) await print(String(await matches.count()))
    else
      await printRecords<Record<string, unknown>>(matches, (record) =>
        onTable ? record : entryFields(record),
      )
  } catch (error) {
    if (!(error instanceof StoreError && error.code === 'NOT_INDEXED')) throw error
    if (error.field === undefined)
      throw new Failure(
        `${JSON.stringify(name)} has no text index. Run: dbix-nosql index <db> ${shellWord(name)} <field...> --text`,
      )
    throw new Failure(
      `The field ${JSON.stringify(error.field)} has no index. Add --scan, or run: dbix-nosql index <db> ${shellWord(name)} ${shellWord(`${error.field}`)}`,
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
