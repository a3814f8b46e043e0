import { existsSync } from 'node:fs'
import { type Command, InvalidArgumentError, Option } from 'commander'
import { FORMATS } from '../io/formats.js'
import { type ImportOptions, importFile } from '../io/index.js'
import { Failure, repeated, storeCommand, wholeNumber, withStore } from './context.js'
import { counted, forTheCommandLine, tell, withFileProgress } from './output.js'

interface Flags extends ImportOptions {
  model?: string
  table?: string
}

/** A column's name may hold an equals sign, and a type's does not. */
function typed(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.lastIndexOf('=')
  if (at < 0) throw new InvalidArgumentError('Write it as column=type.')
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) }
}

export function addImportCommand(program: Command): void {
  storeCommand(program, 'import', 'add the records of a file to a model or a table, all or none')
    .argument('<file>', 'a CSV, TSV, JSON, JSON Lines or .xlsx file, gzipped or not, or - for standard input')
    .addOption(
      new Option('--model <name>', 'store each record as an entry of this model').conflicts([
        'table',
        'upsert',
      ]),
    )
    .option('--key <field>', "the field that holds an entry's key; without it, keys are made")
    .addOption(new Option('--table <name>', 'store each record as a row of this table').conflicts('key'))
    .option('--upsert <column>', 'replace the row that has the same value here; may be repeated', repeated)
    .option('--merge', 'with --upsert: keep the columns that the file lacks')
    .option('--own', 'export wrote the file: take back its keys, text and JSON')
    .option('--no-own', 'store a record of just key and value whole, as any other')
    .addOption(
      new Option('--format <format>', "if not that of the file's name").choices([...FORMATS, 'nedb']),
    )
    .option('--encoding <name>', 'such as utf-8, utf-16le or windows-1250')
    .option('--delimiter <character>', 'between cells; write a tab as tab', (text) =>
      /^(tab|\\t)$/.test(text) ? '\t' : text,
    )
    .option('--header-line <n>', 'the line that names the columns, or 0 if none does', wholeNumber)
    .option('--data-line <n>', 'the line on which the records start, as under a row of units', wholeNumber)
    .addOption(new Option('--decimal <mark>', 'the decimal mark of numbers').choices(['.', ',']))
    .option('--date-format <pattern>', 'how to read dates that are not ISO 8601, such as dd/MM/yyyy')
    .option('--short-rows', 'take a row with too few cells as ending in empty ones')
    .option('--literal-quotes', 'take quotes as plain text')
    .option('--skip-footer <n>', 'leave out so many rows at the end', wholeNumber)
    .option('--null <text>', 'what stands for no value, such as NA; may be repeated', repeated)
    .option(
      '--type <column=type>',
      'text, integer, number, boolean, date, datetime, json or bytes; may be repeated',
      typed,
    )
    .option('--sheet <name>', "a workbook's sheet, by name or by position from 1")
    .option('--path <a.b>', 'where the records are in a JSON document')
    .option('--keyed', 'the records are the members of a JSON object, and their names the keys')
    .option('--extended-json', "read MongoDB's $oid, $date and the like, even without an _id")
    .option('--no-extended-json', 'keep those as they are')
    .option('--max-expanded-bytes <n>', 'how large a workbook or a gzip file may become', wholeNumber)
    .action(async (db: string, file: string, { model, table, ...options }: Flags, command: Command) => {
      if (model === undefined && table === undefined)
        command.error('error: give --model <name> or --table <name>')
      if (file !== '-' && !existsSync(file)) throw new Failure(`There is no file ${JSON.stringify(file)}.`)
      const { count, notes } = await withStore(command, db, 'create', (store) => {
        const collection = model === undefined ? store.table(table) : store.model(model)
        return withFileProgress('Importing', (onProgress) =>
          importFile(collection, file === '-' ? process.stdin : file, { ...options, onProgress }),
        )
      })
      for (const note of notes) tell(`note: ${forTheCommandLine(note)}`)
      tell(`Imported ${counted(count, 'record')}.`)
    })
}
