import type { Command } from 'commander'
import { isPlainObject, type PlainObject } from '../values/objects.js'
import {
  Failure,
  isTable,
  isUnknown,
  json,
  noEntry,
  repeated,
  storeCommand,
  tableFlag,
  unknownName,
  withStore,
} from './context.js'
import { printValue, tell } from './output.js'

export function addChangeCommands(program: Command): void {
  program.commandsGroup('Changing what is stored:')

  storeCommand(program, 'patch', 'change some fields of an entry, and print it')
    .argument('<model>')
    .argument('<key>')
    .argument('[json]', 'an object to merge into the value', json)
    .option('--unset <field>', 'remove this field, such as address.city; may be repeated', repeated)
    .action(
      async (
        db: string,
        model: string,
        key: string,
        given: { value: unknown } | undefined,
        { unset = [] }: { unset?: string[] },
        command: Command,
      ) => {
        const changes = given ? given.value : {}
        if (!isPlainObject(changes) || (!given && unset.length === 0))
          return command.error('error: give the changes as a JSON object, or --unset <field>')
        const value = await withStore(command, db, 'change', (store) =>
          store.transaction(async (tx) => {
            const patched = await tx.model(model).patch(key, changes)
            const removals = unset.map((field) => removalOf(field.split('.'), patched))
            let last = patched
            for (const removal of removals) if (removal) last = await tx.model(model).patch(key, removal)
            return last
          }),
        )
        if (value === undefined) throw noEntry(model, key)
        await printValue(value)
      },
    )

  storeCommand(program, 'rename', 'give a model another name')
    .argument('<model>')
    .argument('<new-name>')
    .action(async (db: string, model: string, to: string, _, command: Command) => {
      await withStore(command, db, 'change', (store) => store.model(model).rename(to))
      tell(`Renamed ${JSON.stringify(model)} to ${JSON.stringify(to)}.`)
    })

  storeCommand(program, 'drop', 'remove a model or a table, with all that it holds')
    .argument('<name>', 'a model or a table')
    .addOption(tableFlag())
    .action((db: string, name: string, { table }: { table?: boolean }, command: Command) =>
      withStore(command, db, 'change', async (store) => {
        const collection = (await isTable(store, name, table)) ? store.table(name) : store.model(name)
        if (await isUnknown(store, collection)) throw new Failure(unknownName(name))
        await collection.drop()
        tell(`Dropped ${JSON.stringify(name)}.`)
      }),
    )
}

/** The patch that removes a field, if the value has it. Another would replace what is in the way with an object. */
function removalOf([name, ...rest]: string[], value: unknown): PlainObject | undefined {
  if (name === undefined || !isPlainObject(value) || !Object.hasOwn(value, name)) return undefined
  const inner = removalOf(rest, value[name])
  return inner || rest.length === 0 ? { [name]: inner } : undefined
}
