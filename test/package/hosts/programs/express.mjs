// Prints what a visitor's second request finds in its session.
import { SessionStore } from 'dbix-nosql/session'
import express from 'express'
import session from 'express-session'

const store = new SessionStore(':memory:')
const app = express().use(session({ store, secret: 'secret', resave: false, saveUninitialized: false }))
app.get('/', (request, response) => {
  request.session.visits = (request.session.visits ?? 0) + 1
  response.json(request.session.visits)
})
const server = app.listen(0, '127.0.0.1', async () => {
  const url = `http://127.0.0.1:${server.address().port}`
  const cookie = (await fetch(url)).headers.get('set-cookie').split(';')[0]
  console.log(await (await fetch(url, { headers: { cookie } })).text())
  server.close()
})
