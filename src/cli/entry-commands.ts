import { text } from 'node:stream/consumers'
import type { Command } from 'commander'
import { parseJson } from '../io/index.js'
import { json, noEntry, storeCommand, withStore } from './context.js'
import { printValue } from './output.js'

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
}
