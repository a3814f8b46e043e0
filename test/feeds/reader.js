// Adds each change to a file, and starts after the last one there. It stops at the key "end".
import { appendFileSync, readFileSync } from 'node:fs'
import { connect } from 'dbix-nosql'

const { target, options, path, start } = JSON.parse(process.argv[2])
const last = readFileSync(path, 'utf8').split('\n').at(-2)
const store = await connect(target, options)
for await (const change of store.model('Feed').changes({ after: last ? JSON.parse(last).cursor : start })) {
  if (change.key === 'end') break
  appendFileSync(path, `${JSON.stringify(change)}\n`)
}
await store.close()
