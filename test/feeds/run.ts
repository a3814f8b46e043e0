import { deepStrictEqual, ok } from 'node:assert'
import { execFile } from 'node:child_process'
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { connect } from '../../src/index.js'

const options = { timeout: 30_000, durability: 'relaxed' }

const run = (program, input) =>
  promisify(execFile)(
    process.execPath,
    [fileURLToPath(new URL(program, import.meta.url)), JSON.stringify(input)],
    {
      maxBuffer: 2 ** 28,
    },
  )

/**
 * Runs eight writers in four processes, and three readers, spread over targets that are all one database. One reader
 * may not write, and one is killed again and again. Fails unless each saw exactly what was committed.
 */
export async function checkFeedUnderLoad(targets, milliseconds) {
  const folder = mkdtempSync(join(tmpdir(), 'dbix-nosql-'))
  const store = await connect(targets[0], options)
  const readers = []
  try {
    const model = store.model('Feed').keepChanges({ for: 3_600_000 })
    const start = await model.cursor()
    const paths = [0, 1, 2].map((at) => join(folder, `${at}.jsonl`))
    const startReader = (at) => {
      const target = targets[at % targets.length]
      readers[at] = run('reader.js', {
        target,
        options: { ...options, readonly: at === 1 },
        path: paths[at],
        start,
      })
      readers[at].catch(() => {})
    }
    for (const [at, path] of paths.entries()) {
      writeFileSync(path, '')
      startReader(at)
    }

    let [isWriting, kills] = [true, 0]
    const killer = async () => {
      for (let size = 0; isWriting; await sleep(20)) {
        if (statSync(paths[2]).size === size) continue
        readers[2].child.kill('SIGKILL')
        await readers[2].catch(() => kills++)
        const text = readFileSync(paths[2], 'utf8')
        writeFileSync(paths[2], text.slice(0, text.lastIndexOf('\n') + 1))
        size = statSync(paths[2]).size
        startReader(2)
      }
    }
    const writing = Promise.all(
      [0, 1, 2, 3].map((name) =>
        run('writers.js', { target: targets[name % targets.length], options, name, milliseconds }),
      ),
    ).finally(() => {
      isWriting = false
    })
    const [outputs] = await Promise.all([writing, killer()])
    await model.set('end', {})
    await Promise.all(readers)

    const [changes, ...others] = paths.map((path) =>
      readFileSync(path, 'utf8').trim().split('\n').map(JSON.parse),
    )
    for (const other of others) deepStrictEqual(other, changes)
    checkTransactions(changes, Object.assign({}, ...outputs.map(({ stdout }) => JSON.parse(stdout))))
    checkOrderOfKeys(changes, new Map(await model.search({ key: { '!=': 'end' } }).entries()))
    ok(kills > 0, 'no reader was killed')
    return { changes: changes.length, kills }
  } finally {
    for (const { child } of readers) child.kill('SIGKILL')
    await store.close()
    rmSync(folder, { recursive: true, force: true })
  }
}

function checkTransactions(changes, committed) {
  const seen = {}
  for (const [at, { value }] of changes.entries()) {
    ok(!seen[value.txn] || changes[at - 1].value.txn === value.txn, `the changes of ${value.txn} are apart`)
    seen[value.txn] = (seen[value.txn] ?? 0) + 1
  }
  deepStrictEqual(seen, committed)
}

function checkOrderOfKeys(changes, entries) {
  const copy = new Map()
  for (const { key, value } of changes) {
    if (value.count) deepStrictEqual(value.count, (copy.get(key)?.count ?? 0) + 1)
    copy.set(key, value)
  }
  deepStrictEqual(copy, entries)
}
