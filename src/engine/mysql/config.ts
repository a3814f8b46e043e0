import { connect, isIP, type Socket } from 'node:net'
import type Mysql from 'mysql2'
import { quote, StoreError } from '../../errors.js'
import { isPlainObject, type PlainObject } from '../../values/objects.js'
import type { EngineOptions } from '../engine.js'
import { patience } from '../server/driver.js'
import { given, type ServerUrl } from '../server/server-url.js'
import { readTlsRequest, tlsSettings } from '../server/tls-request.js'

/** What the store's results depend on. */
const FIXED: Mysql.PoolOptions = {
  charset: 'utf8mb4',
  timezone: 'Z',
  supportBigNumbers: true,
  // Otherwise a row that an insert left alone would count as changed.
  flags: ['-FOUND_ROWS'],
}

const KEEP_ALIVE_MS = 30_000

/** The options for mysql2. With `plain`, TLS is only preferred, and those are for a server that has none. */
export function mysqlConfig(
  url: ServerUrl,
  { timeout, driver }: EngineOptions,
): { config: Mysql.PoolOptions; plain?: Mysql.PoolOptions | undefined } {
  // mysql2's own ssl parameter is JSON, or the name of a profile.
  const isDriversOwn = ([name, text]: [string, string]): boolean =>
    name === 'ssl' && (text === 'Amazon RDS' || isPlainObject(parsed(text)))
  const parameters = [...url.parameters]
  const request = readTlsRequest(parameters.filter((parameter) => !isDriversOwn(parameter)))
  const passedOn = [...request.others, ...parameters.filter(isDriversOwn)]
  const { socket, unix_socket, schema, ...query } = Object.fromEntries(
    passedOn.map(([name, text]) => [name, parsed(text)]),
  )
  const database = decodeURIComponent(url.path)
  if (schema && String(schema) !== database) {
    const message = `On this engine a schema is a database. Put ${quote(String(schema))} in the URL's path, or to go on with the data in ${quote(database)}, remove the parameter.`
    throw new StoreError('INVALID_ARGUMENT', message)
  }
  const { host, port, user, password } = url
  const plain: Mysql.PoolOptions = {
    connectTimeout: patience(timeout),
    keepAliveInitialDelay: KEEP_ALIVE_MS,
    // The server holds 16,382 for all its clients together.
    maxPreparedStatements: 100,
    trace: false,
    ...query,
    ...given({
      host,
      port: Number(port) || undefined,
      user,
      password,
      database,
      socketPath: (socket ?? unix_socket) as string,
    }),
    ...given(driver as PlainObject),
    ...FIXED,
    uri: undefined,
  }
  const tls = typeof plain.ssl === 'string' ? undefined : tlsSettings(request, plain.ssl, 'unchecked')
  if (!tls) return { config: plain.ssl === (true as unknown) ? { ...plain, ssl: {} } : plain }
  const ssl = { verifyIdentity: tls.checks === 'identity', ...tls.options } as Mysql.SslOptions
  const needsOwnSocket = ssl.verifyIdentity && isIP(plain.host ?? '') && !plain.stream && !plain.socketPath
  const config = { ...plain, ssl, ...(needsOwnSocket && { stream: () => socketNamedByAddress(plain) }) }
  return { config, plain: request.level === 'preferred' && !plain.ssl ? plain : undefined }
}

/** mysql2 gives Node no address to check a certificate against, so Node would check for "localhost". */
function socketNamedByAddress({ host, port = 3306 }: Mysql.PoolOptions): Socket {
  const socket = connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS })
  return Object.assign(socket, { _host: host })
}

/** As mysql2 reads a parameter. */
function parsed(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}
