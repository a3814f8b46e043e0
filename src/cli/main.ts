#!/usr/bin/env node
import { createRequire } from 'node:module'
import { Command, CommanderError } from 'commander'
import { StoreError } from '../index.js'
import { addChangeCommands } from './change-commands.js'
import { wholeNumber } from './context.js'
import { addEntryCommands } from './entry-commands.js'
import { addExportCommand } from './export-command.js'
import { addImportCommand } from './import-command.js'
import { addIndexCommand } from './index-command.js'
import { forTheCommandLine, tell } from './output.js'
import { addSearchCommand } from './search-command.js'
import { exitOnSignals } from './signals.js'
import { addStoreCommands } from './store-commands.js'
import { addWatchCommand } from './watch-command.js'

const FAILURE = 1
const WRONG_USAGE = 2

const EXAMPLES = `
Examples:
  dbix-nosql import shop.sqlite items.csv --model Item --key id
  dbix-nosql index shop.sqlite Item price
  dbix-nosql search shop.sqlite Item '{"price":{"<":5}}' --order-by 'price DESC'
  dbix-nosql export shop.sqlite --model Item --output items.jsonl

A model holds values under keys. A table holds rows in real columns: use --table
in place of --model and --key. A terminal gets tables, and a pipe JSON Lines.
The exit code is 0 for success, 1 for a failure or a missing key, 2 for wrong usage.`

/** One line, for someone who has flags rather than options, and without any password that was typed. */
function tellError(message: string): void {
  tell(
    forTheCommandLine(message.trim().replace(/\n(?=\(Did you mean)/, ' ')).replace(
      /(:\/\/[^\s:@]*:)\S*@/g,
      '$1***@',
    ),
  )
}

const program = new Command('dbix-nosql')
  .description('Store, search, import and export data in SQLite, PostgreSQL or MariaDB.')
  .version(createRequire(import.meta.url)('dbix-nosql/package.json').version)
  .option('--timeout <ms>', 'how long to wait for a lock (5000)', wholeNumber)
  .option('--max-value-bytes <n>', 'the largest value or record (8388608)', wholeNumber)
  .addHelpText('after', EXAMPLES)
  .configureHelp({ subcommandTerm: (command) => command.name() })
  .configureOutput({ outputError: tellError })
  .exitOverride()
addEntryCommands(program)
addSearchCommand(program)
addIndexCommand(program)
addImportCommand(program)
addExportCommand(program)
addStoreCommands(program)
addChangeCommands(program)
addWatchCommand(program)

process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // The reader, such as head, has all that it wants.
  if (error.code !== 'EPIPE') tellError(`error: Cannot write the output: ${error.message}`)
  process.exit(error.code === 'EPIPE' ? 0 : FAILURE)
})
exitOnSignals()

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : WRONG_USAGE
  else {
    tellError(`error: ${error instanceof Error ? error.message : error}`)
    process.exitCode =
      error instanceof StoreError && ['INVALID_ARGUMENT', 'INVALID_QUERY'].includes(error.code)
        ? WRONG_USAGE
        : FAILURE
  }
}
