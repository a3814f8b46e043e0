import type { Scope } from '../database/scope.js'
import { chunksOf } from '../values/batches.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'

export function getValue(core: ModelCore, scope: Scope, key: string): Promise<unknown> {
  return core.state.read(scope, [key], async (reading) => {
    const text = await lookUp(reading, key, 'text')
    return text === null ? undefined : core.read(reading.layout, key, text as string)
  })
}

export function hasKey(core: ModelCore, scope: Scope, key: string): Promise<boolean> {
  return core.state.read(scope, [key], async (reading) => (await lookUp(reading, key, 'presence')) !== null)
}

export function getValues(core: ModelCore, scope: Scope, keys: readonly string[]): Promise<unknown[]> {
  return core.state.read(scope, keys, async ({ session, layout }) => {
    const values: unknown[] = []
    for (const chunk of chunksOf(keys, KEYS_A_STATEMENT)) {
      const texts = await layout.documents.texts(session, chunk)
      for (const key of chunk) {
        const text = texts.get(key)
        values.push(text === undefined ? undefined : core.read(layout, key, text))
      }
    }
    return values
  })
}

/** The longest keys then still fit in MariaDB's default packet of 16 MiB. */
const KEYS_A_STATEMENT = 5000

async function lookUp(reading: Reading, key: string, what: 'text' | 'presence'): Promise<unknown> {
  const { session, layout } = reading
  const [revision, found] = (await layout.documents.lookUp(session, key, what))[0] as unknown[]
  reading.isConfirmed = Number(revision) === layout.revision
  return found
}
