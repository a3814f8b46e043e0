import { type Command, Option } from 'commander'
import { isUnknown, storeCommand, unknownName, withStore } from './context.js'
import { type OutputFlags, withOutputFlags, write } from './export-command.js'
import { collectionOf, requestOf, withMatchArguments, withMatches } from './matches.js'
import { print, printRecords, tell } from './output.js'

type Fields = Record<string, unknown>

export function addSearchCommand(program: Command): void {
  const command = storeCommand(
    program,
    'search',
    'list the entries of a model, or the rows of a table, that match',
  )
  withOutputFlags(withMatchArguments(command))
    .addOption(
      new Option('--count', 'print only their number').conflicts(['format', 'output', 'gzip', 'sheet']),
    )
    .action(() => {
      const request = requestOf(command)
      const { count, format, output, gzip, sheet } = command.opts<OutputFlags & { count?: boolean }>()
      return withStore(command, request.db, 'read', async (store) => {
        const collection = await collectionOf(store, request)
        if ((format ?? output ?? gzip ?? sheet) !== undefined)
          return write(store, collection, request, command)
        if (await isUnknown(store, collection)) tell(unknownName(request.name))
        const isModel = 'wrap' in collection
        const shown = isModel
          ? collection.wrap({ wrap: (value, key) => ({ key, value }), unwrap: ({ value }) => value })
          : collection
        await withMatches(shown, request, async (matches) =>
          count
            ? print(String(await matches.count()))
            : printRecords<Fields>(matches, (record) => (isModel ? entryFields(record) : record)),
        )
      })
    })
}

function entryFields({ key, value }: Fields): Fields {
  const isFlat =
    Object(value).constructor === Object && value !== null && !Object.hasOwn(value as object, 'key')
  return isFlat ? { key, ...(value as object) } : { key, value }
}
