import { execFile } from 'node:child_process'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

export const root = fileURLToPath(new URL('../..', import.meta.url))

export const tool = (name, project = root) => join(project, 'node_modules/.bin', name)

/** This runner's own variables would mislead the runners that it starts. */
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('VITEST'))),
  NO_COLOR: '1',
  DO_NOT_TRACK: '1',
  DENO_NO_UPDATE_CHECK: '1',
}

export async function outputsOf(cwd, [command, ...args], more = {}) {
  try {
    return await promisify(execFile)(command, args, { cwd, env: { ...env, ...more }, maxBuffer: 2 ** 26 })
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

export const run = async (cwd, ...command) => (await outputsOf(cwd, command)).stdout

/** The addon that is already built saves minutes of compiling. */
export async function installTarball(project, tarball) {
  await run(project, 'npm', 'install', '--ignore-scripts', '--no-audit', tarball)
  const addon = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node'
  cpSync(join(root, addon), join(project, addon))
}
