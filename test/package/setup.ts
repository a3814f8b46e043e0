import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { installTarball, root, run } from './commands.js'

/** Packs the package, and installs it in two projects: one with nothing else, and one with all its hosts. */
export default async function setUp({ provide }) {
  const folder = mkdtempSync(join(tmpdir(), 'dbix-nosql-'))
  const tarball = join(
    folder,
    (await run(root, 'npm', 'pack', '--silent', '--pack-destination', folder)).trim(),
  )
  const [bare, hosts] = [join(folder, 'bare'), join(folder, 'hosts')]
  mkdirSync(bare)
  writeFileSync(join(bare, 'package.json'), '{}')
  cpSync(join(root, 'test/package/hosts/programs'), join(bare, 'programs'), { recursive: true })
  await installTarball(bare, tarball)

  cpSync(join(root, 'test/package/hosts'), hosts, { recursive: true })
  await installTarball(hosts, tarball)
  // Only these scripts are needed. Keyv's test suite would compile a driver that it never loads.
  await run(
    hosts,
    'npm',
    'rebuild',
    '--no-bin-links',
    'bun',
    'deno',
    './node_modules/node22',
    './node_modules/node24',
  )

  for (const [name, path] of Object.entries({ tarball, bare, hosts })) provide(name, path)
  return () => rmSync(folder, { recursive: true, force: true })
}
