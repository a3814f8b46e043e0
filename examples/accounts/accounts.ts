// The data side of a small sign-up service: typed models, a unique index, and logins that expire.
import { createHash, randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'
import type { Store } from 'dbix-nosql'
import { z } from 'zod'

const User = z.object({
  email: z.email().toLowerCase(),
  name: z.string().min(1).max(100),
  joined: z.date(),
  salt: z.instanceof(Buffer),
  passwordHash: z.instanceof(Buffer),
})

export const Credentials = z.object({
  email: z.string(),
  password: z.string().min(8),
  name: z.string().default(''),
})
type Credentials = z.infer<typeof Credentials>

const hashOf = (password: string, salt: Buffer) => promisify(scrypt)(password, salt, 32) as Promise<Buffer>
/** The store holds only a digest of each token, so a copy of it lets nobody in. */
const digestOf = (token: string) => createHash('sha256').update(token).digest('hex')
const shown = ({ name, joined }: z.infer<typeof User>) => ({ name, joined })

export function accountsIn(store: Store, loginTtl: number) {
  const users = store
    .model('User', { schema: User })
    .index('email', { unique: true })
    .index('name')
    .textIndex('name')
  const logins = store.model<{ user: string }>('Login')

  return {
    async signUp({ email, name, password }: Credentials) {
      const salt = randomBytes(16)
      return users.set({ email, name, joined: new Date(), salt, passwordHash: await hashOf(password, salt) })
    },

    async logIn({ email, password }: Credentials) {
      const [[id, user] = []] = await users.search({ email: { eq: email.toLowerCase() } }).entries()
      if (!id || !user || !timingSafeEqual(user.passwordHash, await hashOf(password, user.salt)))
        return undefined
      const token = randomBytes(24).toString('base64url')
      await logins.set(digestOf(token), { user: id }, { ttl: loginTtl })
      return token
    },

    /** Each use gives a login its full time again. */
    isLoggedIn: (token: string) => logins.touch(digestOf(token), { ttl: loginTtl }),

    async list(size: number, after: string | null) {
      const { items, next } = await users.search().orderBy('name').page({ size, after })
      return { users: items.map(shown), next }
    },

    async search(typed: string, size: number) {
      return { users: (await users.search().match(typed, { prefix: true }).limit(size).all()).map(shown) }
    },
  }
}

export type Accounts = ReturnType<typeof accountsIn>
