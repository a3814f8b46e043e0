import { execFile } from 'node:child_process'
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { describe, expect, test } from 'vitest'
import { newFolder, projectPath } from '../support/stores.js'

const PAGES = [
  'README.md',
  'CHANGELOG.md',
  ...readdirSync(projectPath('docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'))
const textOf = (page) => readFileSync(projectPath(page), 'utf8')
const blocksOf = (page, language = '[jt]s') =>
  [...textOf(page).matchAll(new RegExp(`^\`{3}${language}\n(.*?)^\`{3}`, 'gms'))].map(([, code]) => code)

/** A block as a program: each `// =>` is an assertion, and `store` is open unless the block connects. */
function programOf(block) {
  const checked = block.replace(/^( *)(\S.*?) \/\/ => (.*)$/gm, '$1;deepStrictEqual($2, $3)')
  const opening = /\bconst store\b/.test(block)
    ? ''
    : "const store = await (await import('dbix-nosql')).connect(':memory:')"
  return `import { deepStrictEqual } from 'node:assert'\n${opening}\n${checked}\nawait store.close()`
}

/** A folder like a user's project, with the package installed. */
function newProject() {
  const folder = newFolder()
  mkdirSync(join(folder, 'node_modules'))
  symlinkSync(projectPath('.'), join(folder, 'node_modules/dbix-nosql'))
  for (const name of ['tsx', 'kysely', 'zod'])
    symlinkSync(projectPath(`node_modules/${name}`), join(folder, 'node_modules', name))
  copyFileSync(projectPath('test/fixtures/perl/perl-store.sqlite'), join(folder, 'perl-store.sqlite'))
  return folder
}

test("the guide's steps are one program, which can be stopped after any and run again", async () => {
  const [cwd, blocks] = [newProject(), blocksOf('docs/guide.md', 'mjs')]
  expect(blocks.length).toBeGreaterThan(3)
  for (const count of [...blocks.keys(), blocks.length - 1]) {
    writeFileSync(
      join(cwd, 'app.mjs'),
      `${programOf(blocks.slice(0, count + 1).join(''))}\nconsole.log('all ran')`,
    )
    expect(await promisify(execFile)(process.execPath, ['app.mjs'], { cwd })).toEqual({
      stdout: 'all ran\n',
      stderr: '',
    })
  }
})

test.each(PAGES.filter((page) => blocksOf(page).length > 0))(
  'the examples of %s run as shown',
  async (page) => {
    const cwd = newProject()
    const imports = blocksOf(page).map((block, at) => {
      writeFileSync(join(cwd, `block-${at}.mts`), programOf(block))
      return `await import('./block-${at}.mts')`
    })
    writeFileSync(join(cwd, 'all.mjs'), `${imports.join('\n')}\nconsole.log('all ran')`)
    const { stdout } = await promisify(execFile)(process.execPath, ['--import', 'tsx', 'all.mjs'], { cwd })
    expect(stdout).toMatch(/all ran\n$/)
  },
)

describe('the docs keep in step', () => {
  test('every link leads to a file, and to a heading in it', () => {
    const anchorsOf = (page) =>
      [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
        title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-'),
      )
    for (const page of PAGES) {
      for (const [link, file, anchor] of textOf(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]*))?\)/g)) {
        const target = file ? join(dirname(page), file) : page
        expect(existsSync(projectPath(target)), `${page}: ${link}`).toBe(true)
        if (anchor) expect(anchorsOf(target), `${page}: ${link}`).toContain(anchor)
      }
    }
  })

  test('the README lists every page', () => {
    for (const page of PAGES.slice(1)) expect(textOf('README.md')).toContain(`](${page})`)
  })

  test('the errors page has exactly the codes of the source', () => {
    const codes = (page, pattern) => [...textOf(page).matchAll(pattern)].map(([, code]) => code).sort()
    expect(codes('docs/errors.md', /^\| `([A-Z_]+)` +\|/gm)).toEqual(
      codes('src/errors.ts', /^ {2}\| '([A-Z_]+)'$/gm),
    )
  })
})
