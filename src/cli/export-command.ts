import { Writable } from 'node:stream'
import { type Command, Option } from 'commander'
import type { Model, Store, Table } from '../index.js'
import { FORMATS } from '../io/formats.js'
import { type ExportOptions, exportFile } from '../io/index.js'
import { Failure, isUnknown, storeCommand, unknownName, withStore } from './context.js'
import { collectionOf, type Request, requestOf, withMatchArguments, withMatches } from './matches.js'
import { counted, harmless, tell, withFileProgress } from './output.js'

export interface OutputFlags extends ExportOptions {
  output?: string
}

export function withOutputFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--format <format>', "if not that of the output's name, or else jsonl").choices(FORMATS),
    )
    .option('-o, --output <file>', 'in place of standard output')
    .option('--gzip', 'compress, as for a name that ends in .gz')
    .option('--sheet <name>', "the name of a workbook's sheet")
    .option('--no-escape-formulas', "in CSV, put no ' before text that a spreadsheet would run")
}

export function addExportCommand(program: Command): void {
  withOutputFlags(
    withMatchArguments(
      storeCommand(program, 'export', 'write out a model or a table, or what matches in it'),
    ),
  ).action(function (this: Command): Promise<void> {
    const request = requestOf(this)
    return withStore(this, request.db, 'read', async (store) =>
      write(store, await collectionOf(store, request), request, this),
    )
  })
}

export async function write(
  store: Store,
  collection: Model | Table,
  request: Request,
  command: Command,
): Promise<void> {
  const { output = '-', format, gzip, sheet, escapeFormulas } = command.opts<OutputFlags>()
  const options = { format, gzip, sheet, escapeFormulas }
  if (output === '-' && process.stdout.isTTY && (gzip || format === 'xlsx'))
    command.error('error: a terminal cannot show this format, so name a file with --output')
  // A misspelt name must not replace a good file with an empty one.
  if (await isUnknown(store, collection)) throw new Failure(unknownName(collection.name))
  const { count, escaped } = await withMatches(collection, request, (matches) =>
    output === '-'
      ? exportFile(matches, standardOutput(), options)
      : withFileProgress('Exporting', (onProgress) =>
          exportFile(matches, output, { ...options, onProgress }),
        ),
  )
  if (escaped)
    tell(
      `note: Escaped ${counted(escaped, 'cell')} with a leading ', so that no spreadsheet runs the text. import --own removes it.`,
    )
  if (output !== '-') tell(`Exported ${counted(count, 'record')}.`)
}

function standardOutput(): NodeJS.WritableStream {
  if (!process.stdout.isTTY) return process.stdout
  return new Writable({
    decodeStrings: false,
    write: (text, _, done) => void process.stdout.write(harmless(text, '\n\t'), done),
  })
}
