import type Mysql from 'mysql2'
import { getOrAdd } from '../../values/objects.js'
import type { EngineOptions } from '../engine.js'
import { addressOf, type Driver, loadDriver, patience } from '../server/driver.js'
import { meaningOf } from './errors.js'
import { MysqlWire, socketOf } from './wire.js'

/** What the store's results depend on. */
const FIXED: Mysql.PoolOptions = {
  charset: 'utf8mb4',
  timezone: 'Z',
  supportBigNumbers: true,
  // Otherwise a row that an insert left alone would count as changed.
  flags: ['-FOUND_ROWS'],
}

export async function mysqlDriver(url: string, options: EngineOptions): Promise<Driver> {
  const address = addressOf(url)
  const { default: mysql } = await loadDriver('mysql2', () => import('mysql2'))
  const config: Mysql.PoolOptions = {
    connectTimeout: patience(options.timeout),
    keepAliveInitialDelay: 30_000,
    // The server holds 16,382 for all its clients together.
    maxPreparedStatements: 100,
    trace: false,
    ...options.driver,
    ...FIXED,
    uri: url,
  }
  const pool = mysql.createPool(config)
  // A reset would undo the session's settings. As an option, this makes the older drivers print a warning.
  pool.config.resetOnRelease = false
  // A script that never calls close() ends, as it does on SQLite.
  pool.on('acquire', (connection) => socketOf(connection).ref())
  pool.on('release', (connection) => socketOf(connection).unref())
  const wires = new WeakMap<Mysql.PoolConnection, MysqlWire>()
  const wireOf = (connection: Mysql.PoolConnection): MysqlWire =>
    new MysqlWire(connection, options, (isReusable) =>
      isReusable ? connection.release() : connection.destroy(),
    )
  return {
    address,
    pool: pool.promise(),
    poolSize: pool.config.connectionLimit || Infinity,
    activeSessionsSql: "select id from information_schema.processlist where command <> 'Sleep'",
    meaningOf,
    end: () => pool.promise().end(),
    lease: () =>
      new Promise((resolve, reject) => {
        pool.getConnection((error, connection) =>
          error ? reject(error) : resolve(getOrAdd(wires, connection, () => wireOf(connection))),
        )
      }),
    connectAside: () =>
      new Promise((resolve, reject) => {
        const connection = mysql.createConnection(config)
        const wire = new MysqlWire(connection, options, () => connection.end(() => {}))
        connection.connect((error) => (error ? reject(error) : resolve(wire)))
      }),
  }
}
