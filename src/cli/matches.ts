import { type Command, type InvalidArgumentError, Option } from 'commander'
import { type Model, type Search, type Store, StoreError, type Table, type Where } from '../index.js'
import { Failure, isTable, json, repeated, wholeNumber } from './context.js'
import { withTypedOperands } from './operands.js'

// The arguments by which search and export name a model or a table, and choose among its records.

export interface MatchFlags {
  model?: string
  table?: string | true
  orderBy?: string[]
  limit?: number
  scan?: boolean
  match?: string
  any?: boolean
  prefix?: boolean
}

export interface Request extends Omit<MatchFlags, 'model' | 'table'> {
  readonly db: string
  readonly name: string
  /** Left open, the store's contents decide. */
  readonly onTable: boolean | undefined
  readonly where: Where | undefined
}

export function withMatchArguments(command: Command): Command {
  return command
    .argument('[name]', 'a model or a table, unless --model or --table names it')
    .argument(
      '[where-json]',
      `such as '{"genre":"rock","year":{">":1990}}'; a model's fields need an index, or --scan`,
    )
    .addOption(new Option('--model <name>', 'a model').conflicts('table'))
    .option('--table [name]', 'a table, even if a model has that name too')
    .option('--order-by <term>', "such as name or 'year DESC'; may be repeated", repeated)
    .option('--limit <n>', 'at most this many', wholeNumber)
    .option('--scan', 'read the entries to test fields that have no index')
    .option('--match <words>', "what a model's text index must have; the best come first")
    .option('--any', 'with --match: one of the words is enough')
    .option('--prefix', 'with --match: the last word may be unfinished')
}

export function requestOf(command: Command): Request {
  const { model, table, ...flags } = command.opts<MatchFlags>()
  const operands = [...command.args]
  const named = model ?? (table === true ? undefined : table)
  if (named !== undefined) operands.splice(positionOf(named, command), 0, named)
  const [db, name, where, extra] = operands as [string, ...(string | undefined)[]]
  if (name === undefined) command.error('error: give a name, --model <name> or --table <name>')
  if (extra !== undefined) command.error('error: name the model or table only once')
  if (flags.match === undefined && (flags.any || flags.prefix))
    command.error('error: --any and --prefix need --match <words>')
  try {
    const onTable = table === undefined ? (model === undefined ? undefined : false) : true
    return {
      ...flags,
      db,
      name,
      onTable,
      where: where === undefined ? undefined : (json(where).value as Where),
    }
  } catch (error) {
    return command.error(`error: the condition cannot be read. ${(error as InvalidArgumentError).message}`)
  }
}

/** A flag's value is the name. But in search `--table` may be a switch, and stand before the database or the condition. */
function positionOf(value: string, command: Command): number {
  const [first = '', second] = command.args
  const given = command.parent?.args ?? []
  const flagAt = given.indexOf('--table')
  if (command.name() !== 'search' || flagAt < 0) return 1
  if (flagAt < given.indexOf(first, 1)) return 0
  return second !== undefined && /^\s*[[{]/.test(value) && !/^\s*[[{]/.test(second) ? 2 : 1
}

export async function collectionOf(store: Store, { name, onTable }: Request): Promise<Model | Table> {
  return (await isTable(store, name, onTable)) ? store.table(name) : store.model(name)
}

export async function withMatches<T>(
  collection: Model | Table,
  request: Request,
  use: (matches: Search) => Promise<T>,
): Promise<T> {
  const { name, where, orderBy = [], limit, scan, match, any, prefix } = request
  try {
    const everything: Search = scan ? collection.search().scan() : collection.search()
    const typed = where && (await withTypedOperands(everything, where))
    const found = match === undefined ? everything : everything.match(match, { any, prefix })
    return await use(found.search(typed).orderBy(orderBy).slice(0, limit))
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

function shellWord(word: string): string {
  return /^[\w.]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`
}
