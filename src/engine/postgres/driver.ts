import type Pg from 'pg'
import { getOrAdd } from '../../values/objects.js'
import type { EngineOptions } from '../engine.js'
import { addressOf, type Driver, loadDriver, patience } from '../server/driver.js'
import { meaningOf } from './errors.js'
import { PostgresWire } from './wire.js'

export async function postgresDriver(url: string, options: EngineOptions): Promise<Driver> {
  const address = addressOf(url)
  const { default: pg } = await loadDriver('pg', () => import('pg'))
  const config: Pg.PoolConfig = {
    connectionTimeoutMillis: patience(options.timeout),
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
    // A script that never calls close() ends, as it does on SQLite.
    allowExitOnIdle: true,
    ...options.driver,
    connectionString: url,
    // No statement can opt out of binary results.
    ...{ binary: false },
  }
  const pool = new pg.Pool(config)
  // The pool drops an idle connection that fails. With no listener, the error would end the process.
  pool.on('error', () => {})
  const wires = new WeakMap<Pg.PoolClient, PostgresWire>()
  return {
    address,
    pool,
    poolSize: pool.options.max,
    activeSessionsSql: "select pid from pg_stat_activity where state not like 'idle%'",
    meaningOf,
    end: () => pool.end(),
    lease: async () => {
      const client = await pool.connect()
      return getOrAdd(
        wires,
        client,
        () =>
          new PostgresWire(client as unknown as Pg.Client, options, (isReusable) =>
            client.release(!isReusable),
          ),
      )
    },
    connectAside: async () => {
      const client = new pg.Client(config)
      const wire = new PostgresWire(client, options, () => void client.end())
      await client.connect()
      return wire
    },
  }
}
