import { randomBytes } from 'node:crypto'
import mysql from 'mysql2/promise'
import pg from 'pg'

export const SERVER_URLS = { postgres: process.env.TEST_POSTGRES_URL, mariadb: process.env.TEST_MARIADB_URL }

/** Runs statements on a connection of their own, and returns the rows of the last. */
export async function administer(url, ...statements) {
  const isPostgres = url.startsWith('postgres')
  const client = isPostgres ? new pg.Client(url) : await mysql.createConnection(url)
  if (isPostgres) await client.connect()
  try {
    let result
    for (const statement of statements) result = await client.query(statement)
    return isPostgres ? result.rows : result[0]
  } finally {
    await client.end()
  }
}

export const newName = () => `dbix_nosql_${randomBytes(6).toString('hex')}`

export function withParts(url, parts) {
  return Object.assign(new URL(url), parts).href
}

export const withQuery = (url, search) => withParts(url, { search })

/** An empty database whose defaults are as unlike the store's needs as they can be, and how to drop it. */
export async function createDatabase(serverUrl) {
  const name = newName()
  const isPostgres = serverUrl.startsWith('postgres')
  const settings = [
    "timezone = 'Asia/Kathmandu'",
    "datestyle = 'SQL, DMY'",
    'extra_float_digits = -5',
    'standard_conforming_strings = off',
    "default_transaction_isolation = 'serializable'",
  ]
  const statements = isPostgres
    ? [
        `create database ${name} template template0 locale_provider icu icu_locale 'tr'`,
        ...settings.map((setting) => `alter database ${name} set ${setting}`),
      ]
    : [`create database ${name} character set latin1 collate latin1_swedish_ci`]
  await administer(serverUrl, ...statements)
  return {
    url: withParts(serverUrl, { pathname: name }),
    drop: () => administer(serverUrl, `drop database ${name}${isPostgres ? ' with (force)' : ''}`),
  }
}
