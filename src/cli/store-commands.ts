import type { Command } from 'commander'
import { type Store, StoreError } from '../index.js'
import { Failure, storeCommand, withStore } from './context.js'
import { counted, harmless, print, printRecords, printValue, tell, withProgress } from './output.js'
import { interruptibly } from './signals.js'

const LOOKS_LIKE_A_READ = /^(?:[\s(]|--.*\n|\/\*.*?\*\/)*(?:select|with|values|explain|show|pragma)\b/i

export function addStoreCommands(program: Command): void {
  storeCommand(program, 'reindex', "rebuild every model's indexes").action(
    (db: string, _, command: Command) =>
      withStore(command, db, 'change', async (store) => {
        const { problems } = await store.check()
        // A model whose documents were all deleted by SQL shows only among the problems.
        const names = new Set([...(await store.models()), ...problems.flatMap(({ model }) => model ?? [])])
        for (const name of names) {
          const model = store.model(name)
          if ((await model.indexes()).length === 0) names.delete(name)
          else
            await withProgress(`Indexing ${name}`, (show) =>
              model.reindex({ onProgress: ({ done, total }) => show(done / (total || 1)) }),
            )
        }
        tell(`Reindexed ${counted(names.size, 'model')}.`)
      }),
  )

  storeCommand(program, 'info', 'show the engine, and the models and tables').action(
    (db: string, _, command: Command) => withStore(command, db, 'read', printInfo),
  )

  storeCommand(program, 'check', 'look for damage, and for indexes that are out of step').action(
    async (db: string, _, command: Command) => {
      const result = await withStore(command, db, 'read', (store) =>
        withProgress('Checking', () => store.check()),
      )
      if (!process.stdout.isTTY) await printValue(result)
      else
        for (const { message } of result.ok ? [{ message: 'No problems.' }] : result.problems)
          await print(harmless(message))
      if (!result.ok) throw new Failure(`Found ${counted(result.problems.length, 'problem')}.`)
    },
  )

  storeCommand(program, 'vacuum', 'give unused space back').action((db: string, _, command: Command) =>
    withStore(command, db, 'change', (store) => withProgress('Vacuuming', () => store.vacuum())),
  )

  storeCommand(program, 'backup', 'write everything to a new SQLite file')
    .argument('<file>')
    .action((db: string, file: string, _, command: Command) =>
      withStore(command, db, 'read', (store) => withProgress('Backing up', () => store.backup(file))),
    )

  storeCommand(program, 'copy', 'copy everything to another database, on any engine')
    .argument('<other-db>')
    .action((db: string, other: string, _, command: Command) =>
      withStore(command, db, 'read', (store) =>
        withStore(command, other, 'create', (copy) => withProgress('Copying', () => store.copyTo(copy))),
      ),
    )

  storeCommand(program, 'sql', 'run one SQL statement')
    .argument('<query>')
    .action(async (db: string, query: string, _, command: Command) => {
      const run = (store: Store): Promise<Record<string, unknown>[]> =>
        interruptibly(store, () => store.execute(query))
      const isRead = LOOKS_LIKE_A_READ.test(query)
      const rows = await withStore(command, db, isRead ? 'read' : 'create', run).catch((error) => {
        if (isRead && error instanceof StoreError && error.code === 'READONLY')
          return withStore(command, db, 'change', run)
        throw error
      })
      if (isRead || rows.length > 0) await printRecords(rows, (row) => row)
    })
}

async function printInfo(store: Store): Promise<void> {
  const info = await store.info()
  if (!process.stdout.isTTY) return printValue(info)
  const size =
    info.size === undefined ? '' : `, ${counted(info.size, 'byte')}, changed ${info.modified?.toISOString()}`
  await print(
    harmless(
      `${info.url}\n${info.engine} ${info.engineVersion}, format ${info.formatVersion}${size}\n`,
      '\n',
    ),
  )
  const rows = []
  for (const [name, count] of Object.entries(info.models)) {
    rows.push({
      name,
      kind: 'model',
      count,
      indexes: (await store.model(name).indexes())
        .map(({ field, text }) => [field].flat().join('+') + (text ? ' (text)' : ''))
        .join(', '),
    })
  }
  for (const [name, count] of Object.entries(info.tables)) {
    rows.push({
      name,
      kind: 'table',
      count,
      indexes: (await store.table(name).indexes()).map(({ columns }) => columns.join('+')).join(', '),
    })
  }
  await printRecords(rows, (row) => row)
}
