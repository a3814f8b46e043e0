import { spawnSync } from 'node:child_process'
import { projectPath } from './stores.js'

export const COMMAND = projectPath('dist/cli/main.js')

/** Runs the built command as a real process. */
export function command(args, input = '') {
  const { status, stdout, stderr } = spawnSync(process.execPath, [COMMAND, ...args], {
    input,
    encoding: 'utf8',
  })
  return { status, stdout, stderr }
}
