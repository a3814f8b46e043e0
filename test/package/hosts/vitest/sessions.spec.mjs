import { once } from 'node:events'
import fastifyCookie from '@fastify/cookie'
import fastifySession from '@fastify/session'
import { SessionStore } from 'dbix-nosql/session'
import express from 'express'
import expressSession from 'express-session'
import Fastify from 'fastify'
import { describe, expect, onTestFinished, test, vi } from 'vitest'

const HOUR = 3_600_000
const secret = 'a secret of thirty-two characters or more'
const inSession = (request, method) =>
  new Promise((resolve, reject) => request.session[method]((error) => (error ? reject(error) : resolve())))

const ROUTES = {
  '/login': async (request) => {
    await inSession(request, 'regenerate')
    request.session.user = request.query.name
  },
  '/me': async () => {},
  '/logout': (request) => inSession(request, 'destroy'),
}
const answer = async (path, request) => {
  await ROUTES[path](request)
  return request.session?.user ?? 'nobody'
}

async function expressApp(store, cookie) {
  const app = express().use(
    expressSession({ store, secret, cookie, resave: false, saveUninitialized: false, rolling: true }),
  )
  for (const path in ROUTES)
    app.get(path, async (request, response) => response.send(await answer(path, request)))
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  return server
}

async function fastifyApp(store, cookie) {
  const options = { store, secret, cookie: { ...cookie, secure: false }, saveUninitialized: false }
  const app = Fastify().register(fastifyCookie).register(fastifySession, options)
  for (const path in ROUTES) app.get(path, (request) => answer(path, request))
  await app.listen({ port: 0, host: '127.0.0.1' })
  return app.server
}

/** It keeps its cookie past its end, so that only the server can end a session. */
function visitorOf(server, cookie = '') {
  return async (path) => {
    const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`, { headers: { cookie } })
    cookie = response.headers.get('set-cookie')?.split(';')[0] ?? cookie
    return response.text()
  }
}

describe.each(JSON.parse(process.env.TARGETS))('on %s', (_, target) => {
  describe.each([
    ['Express', expressApp],
    ['Fastify', fastifyApp],
  ])('%s', (_, start) => {
    test.each([
      ['the cookie', { maxAge: HOUR }, {}],
      ['the option ttl', {}, { ttl: HOUR }],
    ])('logs in, lists, touches, destroys, and expires by %s', async (_, cookie, options) => {
      vi.useFakeTimers({ toFake: ['Date'] })
      const advance = (milliseconds) => vi.setSystemTime(Date.now() + milliseconds)
      const store = new SessionStore(target, options)
      const server = await start(store, cookie)
      onTestFinished(async () => {
        vi.useRealTimers()
        server.close()
        await store.clear()
        await store.close()
      })
      const users = async () => (await store.all()).map(({ user }) => user).sort()
      const [ann, bob, cy] = [visitorOf(server), visitorOf(server), visitorOf(server)]

      expect([await ann('/me'), await store.length()]).toEqual(['nobody', 0])
      for (const [name, visitor] of Object.entries({ ann, bob, cy })) await visitor(`/login?name=${name}`)
      expect([await ann('/me'), await users()]).toEqual(['ann', ['ann', 'bob', 'cy']])
      await cy('/logout')
      expect([await cy('/me'), await users()]).toEqual(['nobody', ['ann', 'bob']])
      advance(0.75 * HOUR)
      await ann('/me')
      advance(0.75 * HOUR)
      expect([await ann('/me'), await bob('/me'), await users()]).toEqual(['ann', 'nobody', ['ann']])
      advance(HOUR)
      expect([await ann('/me'), await store.length()]).toEqual(['nobody', 0])
    })
  })
})
