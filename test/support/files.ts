import { writeFileSync } from 'node:fs'
import { importFile } from '../../src/io/index.js'
import { newFile, open, projectPath } from './stores.js'

export const sample = (name) => projectPath(`test/fixtures/files/${name}`)

export function fileOf(name, content) {
  const path = newFile(name)
  writeFileSync(path, content)
  return path
}

export const csv = (content) => fileOf('a.csv', content)

/** What a file gives in a new table, with the notes a line each. */
export async function intoTable(path, options?) {
  const table = (await open(':memory:')).table()
  const { notes } = await importFile(table, path, options)
  return { rows: await table.dump(), notes: notes.join('\n') }
}

export async function intoModel(path, options?) {
  const model = (await open(':memory:')).model('M')
  const { notes } = await importFile(model, path, options)
  return { entries: await model.search().entries(), notes: notes.join('\n') }
}
