import { type Command, InvalidArgumentError, Option } from 'commander'
import { type ConnectOptions, connect, type Model, type Store, type Table } from '../index.js'
import { parseJson } from '../io/index.js'
import { removerOf } from './new-database.js'

/** A failure that is the command's own, not the store's. */
export class Failure extends Error {}

/** `read` never writes, `change` needs the database to exist, and `create` makes it if need be, unless the command fails. */
export type Access = 'read' | 'change' | 'create'

/** Starts a command whose first argument is a database. */
export function storeCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<db>', 'a SQLite file, or a postgres://, mysql:// or mariadb:// URL')
}

export async function withStore<T>(
  command: Command,
  target: string,
  access: Access,
  use: (store: Store) => Promise<T>,
): Promise<T> {
  const { timeout, maxValueBytes }: ConnectOptions = command.optsWithGlobals()
  if (access === 'change') await withStore(command, target, 'read', async () => {})
  const remove = access === 'create' ? removerOf(target) : undefined
  const store = await connect(target, { timeout, maxValueBytes, readonly: access === 'read' })
  try {
    return await use(store)
  } catch (error) {
    await remove?.(store).catch(() => {})
    throw error
  } finally {
    await store.close()
  }
}

/** A name means a model, unless only a table has it or `--table` says so. */
export async function isTable(store: Store, name: string, flag: boolean | undefined): Promise<boolean> {
  return (
    flag ??
    ((await store.tables()).some((table) => table.toLowerCase() === name.toLowerCase()) &&
      !(await store.models()).includes(name))
  )
}

export async function isUnknown(store: Store, collection: Model | Table): Promise<boolean> {
  if ('columns' in collection) return (await collection.columns()).length === 0
  return !(await store.models()).includes(collection.name) && (await collection.indexes()).length === 0
}

export function unknownName(name: string): string {
  return `Nothing is stored under ${JSON.stringify(name)}. The info command lists what is.`
}

export function tableFlag(): Option {
  return new Option('--table', 'the name is that of a table, even if a model has it too')
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number.')
}

export function json(text: string): { value: unknown } {
  try {
    return { value: parseJson(text) }
  } catch (error) {
    throw new InvalidArgumentError(
      `${(error as Error).message} Put names and text in double quotes, and the whole in single ones.`,
    )
  }
}

export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text]
}

export function noEntry(model: string, key: string): Failure {
  return new Failure(`The model ${JSON.stringify(model)} has no key ${JSON.stringify(key)}.`)
}
