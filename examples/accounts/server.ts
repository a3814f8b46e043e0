// npx tsx examples/accounts/server.ts [path or URL], with PORT and LOGIN_TTL (ms) from the environment.
//
//   POST /users   { email, name, password }
//   POST /logins  { email, password }
//   GET  /users?size=20&after=...   with "Authorization: Bearer <token>"
//   GET  /search?q=ann+le           likewise
import { createServer, type IncomingMessage } from 'node:http'
import type { AddressInfo } from 'node:net'
import { json } from 'node:stream/consumers'
import { connect, type ErrorCode, StoreError } from 'dbix-nosql'
import { ZodError } from 'zod'
import { accountsIn, Credentials } from './accounts.js'

type Reply = [status: number, body: object]

const LARGEST_BODY = 10_000
const LARGEST_PAGE = 100

const store = await connect(process.argv[2] ?? ':memory:')
const accounts = accountsIn(store, Number(process.env.LOGIN_TTL ?? 30 * 60_000))

async function answer(request: IncomingMessage): Promise<Reply> {
  const { pathname, searchParams } = new URL(request.url ?? '/', 'http://localhost')
  if (request.method === 'POST' && !(Number(request.headers['content-length']) <= LARGEST_BODY)) {
    return [413, { error: `Send at most ${LARGEST_BODY} bytes, with their length.` }]
  }
  switch (`${request.method} ${pathname}`) {
    case 'POST /users':
      return [201, { id: await accounts.signUp(Credentials.parse(await json(request))) }]
    case 'POST /logins': {
      const token = await accounts.logIn(Credentials.parse(await json(request)))
      return token ? [201, { token }] : [401, { error: 'Wrong e-mail address or password.' }]
    }
    case 'GET /users':
    case 'GET /search': {
      const token = request.headers.authorization?.replace('Bearer ', '') ?? ''
      if (!(await accounts.isLoggedIn(token))) return [401, { error: 'Log in first.' }]
      const size = Math.min(Number(searchParams.get('size') ?? 20), LARGEST_PAGE)
      if (pathname === '/search') return [200, await accounts.search(searchParams.get('q') ?? '', size)]
      return [200, await accounts.list(size, searchParams.get('after'))]
    }
    default:
      return [404, { error: 'No such route.' }]
  }
}

const REFUSALS: Partial<Record<ErrorCode, [status: number, error: string]>> = {
  VALIDATION: [422, 'A field is not valid.'],
  UNIQUE: [409, 'That is taken.'],
  LIMIT: [400, 'That is too long.'],
  INVALID_QUERY: [400, 'The size or the cursor is not valid.'],
}

function refusal(error: unknown): Reply {
  if (error instanceof SyntaxError) return [400, { error: 'The body is not JSON.' }]
  if (error instanceof ZodError)
    return [422, { error: 'A field is not valid.', field: error.issues[0]?.path[0] }]
  const known = error instanceof StoreError && REFUSALS[error.code]
  if (known) return [known[0], { error: known[1], field: error.field }]
  console.error(error)
  return [500, { error: 'Something went wrong.' }]
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request).catch(refusal)
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body))
})
server.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}`)
})
