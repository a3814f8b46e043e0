import { execFileSync, spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { projectPath } from './stores.js'

const COMMIT = '1da75d1'
const cwd = projectPath('.')

/** A shallow clone lacks it, and it needs better-sqlite3. */
export const hasFirstRelease =
  spawnSync('git', ['cat-file', '-e', COMMIT], { cwd }).status === 0 &&
  (await import('better-sqlite3')
    .then(({ default: Database }) => Boolean(new Database(':memory:').close()))
    .catch(() => false))

/** The package as it was first released, built from this repository's history. */
export function firstRelease() {
  const folder = projectPath(`node_modules/.cache/dbix-nosql-${COMMIT}`)
  if (!existsSync(folder)) {
    mkdirSync(dirname(folder), { recursive: true })
    const partial = mkdtempSync(folder)
    const files = ['src', 'package.json', 'tsconfig.json', 'tsconfig.build.json']
    execFileSync('tar', ['-x', '-C', partial], {
      input: execFileSync('git', ['archive', COMMIT, ...files], { cwd, maxBuffer: 2 ** 26 }),
    })
    execFileSync(
      process.execPath,
      [projectPath('node_modules/typescript/bin/tsc'), '-p', 'tsconfig.build.json', '--noCheck'],
      { cwd: partial },
    )
    try {
      renameSync(partial, folder)
    } catch {
      // The suite of another engine got there first.
      rmSync(partial, { recursive: true })
    }
  }
  return import(join(folder, 'dist/index.js'))
}
