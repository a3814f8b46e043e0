import { isIP } from 'node:net'
import type Pg from 'pg'
import type { PlainObject } from '../../values/objects.js'
import type { EngineOptions } from '../engine.js'
import { patience } from '../server/driver.js'
import { given, type ServerUrl } from '../server/server-url.js'
import { readTlsRequest, tlsSettings } from '../server/tls-request.js'

/** The parameters that pg itself would take from a URL, beside those of the address and of TLS. */
const PASSED_ON = [
  'password',
  'options',
  'application_name',
  'fallback_application_name',
  'statement_timeout',
  'lock_timeout',
  'idle_in_transaction_session_timeout',
  'query_timeout',
  'client_encoding',
  'replication',
  'sslnegotiation',
  'enableChannelBinding',
]

export function needsChannelBinding({ parameters }: ServerUrl): boolean {
  return parameters.get('channel_binding') === 'require'
}

/** The URL says where to connect, and as whom. In all else `driver` has the last word. pg would let the URL have it. */
export function postgresConfig(url: ServerUrl, { timeout, driver }: EngineOptions): Pg.PoolConfig {
  const query = Object.fromEntries(url.parameters)
  const passedOn = given(
    Object.fromEntries(
      PASSED_ON.map((name) => [
        name,
        name === 'query_timeout' ? Number(query[name]) || undefined : query[name],
      ]),
    ),
  )
  const own = given(driver as PlainObject)
  return {
    connectionTimeoutMillis: patience(timeout),
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    // A script that never calls close() ends, as it does on SQLite.
    allowExitOnIdle: true,
    ...given({ password: url.password }),
    ...passedOn,
    ...own,
    ...given({
      host: query.host || query.socket || url.host,
      port: Number(query.port || url.port) || undefined,
      user: query.user || url.user,
      database: decodeURI(url.path),
      ssl: sslOf(url, own.ssl),
    }),
    ...(needsChannelBinding(url) && { enableChannelBinding: true }),
    connectionString: undefined,
    // No statement can opt out of binary results, and the store pipelines its own.
    ...{ binary: false, pipeline: false },
  }
}

function sslOf(url: ServerUrl, fromDriver: unknown): Pg.PoolConfig['ssl'] {
  const { parameters } = url
  const handled = [...PASSED_ON, 'uselibpqcompat', ...(needsChannelBinding(url) ? ['channel_binding'] : [])]
  const request = readTlsRequest([...parameters].filter(([name]) => !handled.includes(name)))
  const isImplied = needsChannelBinding(url) || parameters.get('sslnegotiation') === 'direct'
  const level = request.level ?? (isImplied ? 'required' : undefined)
  const isLikeLibpq = parameters.get('uselibpqcompat') === 'true'
  const tls = tlsSettings({ ...request, level }, fromDriver, isLikeLibpq ? 'unchecked' : 'identity')
  if (!tls) return level === 'off' && !fromDriver ? false : undefined
  // Any public authority will sign a certificate for some name, so only a named one can stand in for that check.
  const skipsName = tls.checks === 'authority' && tls.options.ca !== undefined
  // Given an address, older releases of pg would have the certificate checked for "localhost".
  const host = isIP(url.host) && !parameters.has('host') ? url.host : undefined
  return { ...(host && { host }), ...(skipsName && { checkServerIdentity: () => undefined }), ...tls.options }
}
