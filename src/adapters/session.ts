import { EventEmitter } from 'node:events'
import { hasCode, messageOf, StoreError } from '../errors.js'
import { LONGEST_TTL } from '../model/calls/write-options.js'
import type { Model } from '../model/model.js'
import { A_STRING, anIntegerFrom, checkOptions } from '../values/arguments.js'
import type { Untyped } from '../values/objects.js'
import { LazyModel, type StoreSource } from './lazy-model.js'

export interface SessionStoreOptions {
  /** The model that holds the sessions. The default is `Session`. */
  model?: string | undefined
  /** For a cookie that has no end: the milliseconds that its session lasts after its last use. The default is a day. */
  ttl?: number | undefined
}

type Session = Untyped
type Callback<T = undefined> = (error: Untyped, result?: T) => void

const A_DAY = 86_400_000

/**
 * A store for express-session and @fastify/session. Each call takes a callback, and also returns a promise.
 *
 * @example
 * app.use(session({ store: new SessionStore('sessions.sqlite'), secret, resave: false, saveUninitialized: false }))
 */
export class SessionStore extends EventEmitter {
  readonly #model: LazyModel<Session>
  readonly #ttl: number
  #express: Pick<SessionStore, 'createSession'> | undefined
  /** express-session sets this. */
  declare generate?: (request: Untyped) => void

  constructor(source: StoreSource, options?: SessionStoreOptions) {
    super()
    const rules = { model: A_STRING, ttl: anIntegerFrom(1, LONGEST_TTL) }
    const { model = 'Session', ttl = A_DAY } = checkOptions(options, rules, 'SessionStore')
    this.#model = new LazyModel(source, model, 'SessionStore')
    this.#ttl = ttl
  }

  get(id: string, callback?: Callback<Session | null>): Promise<Session | null> {
    return this.#call(callback, async (model) => {
      const session = await model.get(id)
      // Express goes on to `createSession`, which cannot wait.
      if (this.generate) this.#express ??= await loadExpressStore()
      return session ?? null
    })
  }

  set(id: string, session: Session, callback?: Callback): Promise<undefined> {
    return this.#saving(session, callback, (model, data) => this.#save(model, id, data))
  }

  /** Saves only the cookie, so it undoes neither another request's changes nor the end of the session. */
  touch(id: string, session: Session, callback?: Callback): Promise<undefined> {
    return this.#saving({ cookie: session.cookie }, callback, async (model, { cookie }) => {
      for (let entry = await model.getEntry(id); entry; ) {
        try {
          return await this.#save(model, id, { ...entry.value, cookie }, { ifMatch: entry.etag })
        } catch (error) {
          if (!hasCode(error, 'CONFLICT')) throw error
        }
        // Another request has just renewed it, or ended it. The later end holds.
        entry = await model.getEntry(id)
        if (!(Date.parse(entry?.value.cookie?.expires) < Date.parse(cookie?.expires))) return
      }
    })
  }

  destroy(id: string, callback?: Callback): Promise<undefined> {
    return this.#call(callback, async (model) => void (await model.delete(id)))
  }

  /** The sessions that have not expired, each with its `id`. */
  all(callback?: Callback<Session[]>): Promise<Session[]> {
    return this.#call(callback, async (model) =>
      (await model.search().entries()).map(([id, session]) => ({ ...session, id })),
    )
  }

  length(callback?: Callback<number>): Promise<number> {
    return this.#call(callback, (model) => model.search().count())
  }

  clear(callback?: Callback): Promise<undefined> {
    return this.#call(callback, async (model) => void (await model.clear()))
  }

  /** Closes the store, if it was opened here. */
  close(): Promise<void> {
    return this.#model.close()
  }

  // Express expects these three from its own base class, which an application on Fastify does not have.
  regenerate(request: Untyped, callback: Callback): void {
    this.destroy(request.sessionID, (error) => {
      this.generate?.(request)
      callback(error)
    })
  }

  load(id: string, callback: Callback<Session>): void {
    this.get(id, (error, session) =>
      callback(
        error,
        session ? this.createSession({ sessionID: id, sessionStore: this }, session) : undefined,
      ),
    )
  }

  createSession(request: Untyped, session: Session): Session {
    if (this.#express) return this.#express.createSession.call(this, request, session)
    throw new StoreError(
      'INVALID_ARGUMENT',
      'createSession() is for a store that express-session has read a session from.',
    )
  }

  async #save(model: Model, id: string, data: Session, condition?: { ifMatch: string }): Promise<void> {
    const ttl = data.cookie?.expires ? Date.parse(data.cookie.expires) - Date.now() : this.#ttl
    await (ttl > 0
      ? model.set(id, data, { ttl: Math.min(ttl, LONGEST_TTL), ...condition })
      : model.delete(id, condition))
  }

  /** A session is kept as JSON, as every other store keeps it, and as it is at the call. */
  #saving(
    session: Session,
    callback: Callback | undefined,
    save: (model: Model, data: Session) => Promise<void>,
  ): Promise<undefined> {
    let data: Session
    try {
      data = JSON.parse(JSON.stringify(session))
    } catch (error) {
      return this.#call(callback, () => Promise.reject(error))
    }
    return this.#call(callback, async (model) => void (await save(model, data)))
  }

  #call<T>(callback: Callback<T> | undefined, call: (model: Model) => Promise<T>): Promise<T> {
    const result = this.#model.use(call)
    if (callback) result.then((value) => callback(null, value), callback)
    return result
  }
}

async function loadExpressStore(): Promise<Pick<SessionStore, 'createSession'>> {
  // In a `try`, a bundler lets it be missing.
  try {
    // @ts-expect-error: an optional peer, whose types are not installed
    return (await import('express-session')).default.Store.prototype
  } catch (cause) {
    throw new StoreError('UNSUPPORTED', `express-session cannot be loaded: ${messageOf(cause)}`, { cause })
  }
}
