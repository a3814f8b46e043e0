import { readFileSync } from 'node:fs'
import { afterAll, beforeAll, describe, expect, test } from 'vitest'
import { connect } from '../../src/index.js'
import { certificate, newServer } from '../support/own-servers.js'
import { withParts } from '../support/servers.js'
import { engine, expectCode, newFolder, open } from '../support/stores.js'

// The certificate is for the address alone, so "localhost" is a wrong name for the same server.
let server
beforeAll(async () => {
  server = await newServer(engine, 'IP:127.0.0.1')
  await server.start()
})
afterAll(() => server?.remove())

const urlWith = (query, hostname = '127.0.0.1') =>
  withParts(server.url, {
    hostname,
    search: query.replace('CA', (text) => (query.includes('=CA') ? `${server.folder}/cert.pem` : text)),
  })

async function expectEncrypted(url, ssl?) {
  const store = await open(url, { driver: { ssl } })
  const version = {
    postgres: 'select version from pg_stat_ssl where pid = pg_backend_pid()',
    mariadb: "show status like 'Ssl_version'",
  }[engine]
  expect(JSON.stringify(await store.execute(version))).toMatch(/TLSv1/)
}

const expectDistrusted = (url, ssl?) =>
  expectCode(connect(url, { driver: { ssl } }), 'CONNECTION', /certificate.*driver\.ssl\.ca/)

const CHECK_ALL = [
  'ssl-mode=VERIFY_IDENTITY',
  'sslmode=verify-full',
  'sslaccept=strict',
  'ssl=true',
  'tls=true',
]
const CHECK_AUTHORITY = [
  'ssl-mode=VERIFY_CA',
  'sslmode=verify-ca',
  'useSSL=true&verifyServerCertificate=true',
]
const CHECK_NOTHING = ['sslmode=no-verify', 'sslaccept=accept_invalid_certs', 'tls=skip-verify']
// pg has always checked all under these, and MySQL's own tools nothing.
const BY_CUSTOM = ['ssl-mode=REQUIRED', 'sslmode=require', 'sslMode=PREFERRED', 'useSSL=true']
if (engine === 'postgres') {
  CHECK_ALL.push(...BY_CUSTOM)
  CHECK_NOTHING.push('uselibpqcompat=true&sslmode=require')
} else CHECK_NOTHING.push(...BY_CUSTOM, 'ssl={"rejectUnauthorized":false}')

describe("the URL's spellings", () => {
  test.each(CHECK_ALL)('%s checks the authority and the name', async (query) => {
    await expectEncrypted(urlWith(query), { ca: server.ca })
    await expectDistrusted(urlWith(query))
    await expectDistrusted(urlWith(query, 'localhost'), { ca: server.ca })
  })

  test.each(CHECK_AUTHORITY)('%s checks the authority', async (query) => {
    await expectEncrypted(urlWith(query, 'localhost'), { ca: server.ca })
    await expectDistrusted(urlWith(query))
  })

  test.each(CHECK_NOTHING)('%s encrypts', (query) => expectEncrypted(urlWith(query)))

  test.each(['sslrootcert=CA', 'ssl-ca=CA&ssl-mode=VERIFY_IDENTITY', 'sslcert=CA&sslaccept=strict'])(
    '%s reads the authority from a file',
    (query) => expectEncrypted(urlWith(query)),
  )
})

test("no parameter lets a wrong authority in the driver's options pass", async () => {
  const ca = readFileSync((await certificate({ folder: newFolder() })).cert, 'utf8')
  for (const query of [
    ...CHECK_ALL,
    ...CHECK_AUTHORITY,
    ...CHECK_NOTHING,
    'sslmode=disable',
    'sslrootcert=CA',
  ])
    await expectDistrusted(urlWith(query), { ca })
})

test("the driver's options can waive the check, and cannot turn off what the URL asks for", async () => {
  await expectEncrypted(urlWith('sslmode=verify-full'), { rejectUnauthorized: false })
  await expectEncrypted(urlWith('sslmode=no-verify'), false)
})

test('a parameter that asks for security and is not understood is refused', async () => {
  for (const query of [
    'sslmode=requird',
    'ssl=yes please',
    'ssl-fips-mode=ON',
    'gssencmode=require',
    'encrypt=true',
    'tls=custom',
  ])
    await expectCode(connect(urlWith(query)), 'INVALID_ARGUMENT', /does not understand/)
  await expectCode(connect(urlWith('sslrootcert=/no/such/file')), 'INVALID_ARGUMENT', /Cannot read/)
  await expectEncrypted(urlWith('sslmode=no-verify&gssencmode=disable&sslcompression=0'))
})

test("a URL does not weaken the driver's options, nor an undefined option the URL", async () => {
  await expectDistrusted(urlWith('ssl-mode=REQUIRED'), {})
  await expectDistrusted(urlWith('ssl'))
  await expectDistrusted(urlWith('sslmode=verify-full&sslrootcert=CA', 'localhost'), {
    verifyIdentity: undefined,
  })
  await expectEncrypted(urlWith('sslmode=verify-full&sslrootcert=CA'), { ca: undefined })
  await expectEncrypted(urlWith('sslmode=no-verify&ssl=true&sslcertmode=allow'))
  await open(urlWith('useSSL=false&trustServerCertificate=true&enabledTLSProtocols=TLSv1.2'))
})
