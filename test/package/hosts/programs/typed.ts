import fastifySession from '@fastify/session'
import { connect, type Model, StoreError } from 'dbix-nosql'
import { exportFile } from 'dbix-nosql/io'
import { KeyvStore } from 'dbix-nosql/keyv'
import { SessionStore } from 'dbix-nosql/session'
import session from 'express-session'
import Fastify from 'fastify'
import Keyv, { type KeyvStoreAdapter } from 'keyv'
import Keyv6 from 'keyv6'

export async function main(): Promise<unknown[]> {
  const store = await connect(':memory:')
  const notes: Model<{ text: string }> = store.model<{ text: string }>('Note')
  // @ts-expect-error: the types are there, and are not all `any`
  await notes.set('k', { text: 1 })
  await notes.setMany([['k', { text: '' }, { ttl: 1 }]])
  await exportFile(notes, 'notes.csv')
  const adapter: KeyvStoreAdapter = new KeyvStore(store)
  return [
    StoreError,
    new Keyv({ store: adapter }),
    new Keyv6(new KeyvStore(connect(':memory:'))),
    session({ store: new SessionStore(store), secret: '' }),
    Fastify().register(fastifySession, {
      store: new SessionStore('sessions.sqlite', { ttl: 1 }),
      secret: '',
    }),
  ]
}
