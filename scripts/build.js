// Builds dist/: the package as ES modules and as CommonJS, with types for each.
import { execFile } from 'node:child_process'
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { isAbsolute } from 'node:path'
import { promisify } from 'node:util'
import { build } from 'rolldown'

const ENTRIES = {
  index: 'src/index.ts',
  'io/index': 'src/io/index.ts',
  'adapters/keyv': 'src/adapters/keyv.ts',
  'adapters/session': 'src/adapters/session.ts',
}
/** Built in, each with its licence. Two have no CommonJS form, and the third is slow to find in its package. */
const INLINED = {
  'quick-lru': 'quick-lru/license',
  uuid: 'uuid/LICENSE.md',
  'date-fns/parseISO': 'date-fns/LICENSE.md',
}

const isExternal = (id) =>
  id.endsWith('.cjs') || (/^[@a-z]/.test(id) && !id.startsWith('src/') && !isAbsolute(id) && !(id in INLINED))

/** A few large files load several times as fast as hundreds of small ones. */
function bundle(input, output) {
  const common = {
    chunkFileNames: 'chunks/[name].js',
    // All that a store needs is one file, however the parts that load later share it.
    codeSplitting: { groups: [{ name: 'core', test: /src[\\/]store[\\/]connect\.ts$/ }] },
    minifyInternalExports: false,
    comments: { jsdoc: false },
  }
  return build({
    input,
    platform: 'node',
    external: isExternal,
    output: { ...common, ...output },
  })
}

rmSync('dist', { recursive: true, force: true })
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
await Promise.all([
  promisify(execFile)(process.execPath, [tsc, '-p', 'tsconfig.build.json', '--noCheck']).catch(({ stdout }) =>
    Promise.reject(stdout),
  ),
  bundle({ ...ENTRIES, 'cli/main': 'src/cli/main.ts' }, { dir: 'dist', format: 'esm' }),
  // Jest refuses import() unless it is run with a flag.
  bundle(ENTRIES, { dir: 'dist/cjs', format: 'cjs', dynamicImportInCjs: false }),
])

for (const folder of ['dist', 'dist/cjs']) cpSync('src/on-demand.cjs', `${folder}/on-demand.cjs`)
cpSync('dist/types', 'dist/cjs/types', { recursive: true })
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n')
const notices = Object.entries(INLINED).map(
  ([name, file]) => `${name}\n\n${readFileSync(`node_modules/${file}`)}`,
)
writeFileSync('dist/THIRD-PARTY-LICENSES.txt', notices.join('\n\n'))
