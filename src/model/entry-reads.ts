import { createHash } from 'node:crypto'
import type { Scope } from '../database/scope.js'
import { after, type MaybePromise, type Session } from '../engine/engine.js'
import type { Document } from './documents.js'
import { hasPassed } from './expiry.js'
import type { Layout } from './layout.js'
import type { ModelCore } from './model-core.js'
import type { Reading } from './model-state.js'

/** A value, with what the store knows of it. */
export interface Entry<Value> {
  key: string
  value: Value
  /** Changes when the value does. */
  etag: string
  expiresAt: Date | undefined
}

export function etagOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 22)
}

export function getValue(core: ModelCore, scope: Scope, key: string): MaybePromise<unknown> {
  if (!core.readsPlainData) return getCarefully(core, scope, key)
  const attempt = (session: Session, layout: Layout): MaybePromise<unknown> =>
    layout.expiry
      ? undefined
      : after(layout.documents.textIfCurrent(session, key), (text) =>
          text === null ? ABSENT : text === undefined ? text : layout.parse(text as string),
        )
  const answer = core.state.readQuickly(scope, [key], attempt, (scope) => getCarefully(core, scope, key))
  return after(answer, (value) => (value === ABSENT ? undefined : value))
}

const ABSENT = Symbol('no such key')

export function findDocument(core: ModelCore, scope: Scope, key: string): ReturnType<typeof lookUp> {
  return core.state.read(scope, [key], (reading) => lookUp(reading, key, 'text'))
}

async function getCarefully(core: ModelCore, scope: Scope, key: string): Promise<unknown> {
  const { layout, document } = await findDocument(core, scope, key)
  return core.present(layout, key, document?.[1])
}

export async function getEntry(
  core: ModelCore,
  scope: Scope,
  key: string,
): Promise<Entry<unknown> | undefined> {
  const { layout, document } = await findDocument(core, scope, key)
  const [, text = '', time = null] = document ?? []
  const value = await core.present(layout, key, document?.[1])
  if (value === undefined) return undefined
  return { key, value, etag: etagOf(text), expiresAt: time === null ? undefined : new Date(Number(time)) }
}

export async function hasKey(core: ModelCore, scope: Scope, key: string): Promise<boolean> {
  return (
    (await core.state.read(scope, [key], (reading) => lookUp(reading, key, 'presence'))).document !==
    undefined
  )
}

export async function getValues(core: ModelCore, scope: Scope, keys: readonly string[]): Promise<unknown[]> {
  const { layout, found } = await core.state.read(scope, keys, async ({ session, layout, transaction }) => ({
    layout,
    found: await (transaction
      ? layout.documents.lock(transaction, keys)
      : layout.documents.find(session, keys)),
  }))
  const values: unknown[] = []
  for (const key of keys) {
    const value = core.present(layout, key, found.get(key)?.[1])
    values.push(value instanceof Promise ? await value : value)
  }
  return values
}

async function lookUp(
  reading: Reading,
  key: string,
  what: 'text' | 'presence',
): Promise<{ layout: Layout; document: Document | undefined }> {
  const { session, layout, transaction } = reading
  if (transaction?.locksRows)
    return { layout, document: (await layout.documents.lock(transaction, [key])).get(key) }
  const [revision, found, time] = (await layout.documents.lookUp(session, key, what))[0] as unknown[]
  reading.isConfirmed = Number(revision) === layout.revision
  return { layout, document: found === null || hasPassed(time) ? undefined : [key, found as string, time] }
}
