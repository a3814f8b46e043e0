import { existsSync } from 'node:fs'
import { Writable } from 'node:stream'
import { type Command, Option } from 'commander'
import type { Model, Store, Table } from '../index.js'
import {
  type ExportOptions,
  exportFile,
  type FileProgress,
  type ImportOptions,
  importFile,
} from '../io/index.js'
import { Failure, isUnknown, repeated, storeCommand, unknownName, wholeNumber, withStore } from './context.js'
import { counted, forTheCommandLine, harmless, tell, withProgress } from './output.js'

interface CollectionFlags {
  model?: string
  table?: string
}

const formatFlag = (description: string): Option =>
  new Option('--format <format>', description).choices(['csv', 'tsv', 'json', 'jsonl'])

function collectionOf(command: Command, { model, table }: CollectionFlags): (store: Store) => Model | Table {
  if (model === undefined && table === undefined)
    command.error('error: give --model <name> or --table <name>')
  return (store) => (model === undefined ? store.table(table) : store.model(model))
}

function reporting<T>(
  label: string,
  work: (onProgress: (progress: FileProgress) => void) => Promise<T>,
): Promise<T> {
  return withProgress(label, (show) =>
    work(({ records, fraction }) => show(fraction, counted(records, 'record'))),
  )
}

export function addFileCommands(program: Command): void {
  storeCommand(program, 'import', 'add the records of a file to a model or a table, all or none')
    .argument('<file>', 'a CSV, TSV, JSON or JSON Lines file, or - for standard input')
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
    .addOption(formatFlag("if not that of the file's name"))
    .option('--encoding <name>', 'such as utf-8, utf-16le or windows-1250')
    .option('--delimiter <character>', 'between cells; write a tab as tab', (text) =>
      /^(tab|\\t)$/.test(text) ? '\t' : text,
    )
    .option('--header-line <n>', 'the line that names the columns, or 0 if none does', wholeNumber)
    .addOption(new Option('--decimal <mark>', 'the decimal mark of numbers').choices(['.', ',']))
    .option('--date-format <pattern>', 'how to read dates that are not ISO 8601, such as dd/MM/yyyy')
    .option('--short-rows', 'take a row with too few cells as ending in empty ones')
    .action(
      async (
        db: string,
        file: string,
        { model, table, ...options }: CollectionFlags & ImportOptions,
        command: Command,
      ) => {
        const collectionIn = collectionOf(command, { model, table })
        if (file !== '-' && !existsSync(file)) throw new Failure(`There is no file ${JSON.stringify(file)}.`)
        const { count, notes } = await withStore(command, db, 'create', (store) =>
          reporting('Importing', (onProgress) =>
            importFile(collectionIn(store), file === '-' ? process.stdin : file, { ...options, onProgress }),
          ),
        )
        for (const note of notes) tell(`note: ${forTheCommandLine(note)}`)
        tell(`Imported ${counted(count, 'record')}.`)
      },
    )

  storeCommand(program, 'export', 'write out a model or a table')
    .addOption(new Option('--model <name>', 'the model to write').conflicts('table'))
    .option('--table <name>', 'the table to write')
    .addOption(formatFlag("if not that of the output's name, or else jsonl"))
    .option('--output <file>', 'in place of standard output')
    .option('--no-escape-formulas', "in CSV, put no ' before text that a spreadsheet would run")
    .action(
      (
        db: string,
        { model, table, output, ...options }: CollectionFlags & ExportOptions & { output?: string },
        command: Command,
      ) => {
        const collectionIn = collectionOf(command, { model, table })
        return withStore(command, db, 'read', async (store) => {
          const collection = collectionIn(store)
          // A misspelt name must not replace a good file with an empty one.
          if (await isUnknown(store, collection)) throw new Failure(unknownName(collection.name))
          if (output === undefined || output === '-') await exportFile(collection, standardOutput(), options)
          else {
            const { count } = await reporting('Exporting', (onProgress) =>
              exportFile(collection, output, { ...options, onProgress }),
            )
            tell(`Exported ${counted(count, 'record')}.`)
          }
        })
      },
    )
}

function standardOutput(): NodeJS.WritableStream {
  if (!process.stdout.isTTY) return process.stdout
  return new Writable({
    decodeStrings: false,
    write: (text, _, done) => void process.stdout.write(harmless(text, '\n\t'), done),
  })
}
