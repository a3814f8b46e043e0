import { randomBytes } from 'node:crypto'
import { administer } from './hand-servers.js'

export function serverUrls(): string[] {
  const urls = [process.env.TEST_POSTGRES_URL, process.env.TEST_MARIADB_URL].filter(
    (url) => url !== undefined,
  )
  if (urls.length === 0) throw new Error('Set TEST_POSTGRES_URL or TEST_MARIADB_URL.')
  return urls
}

export function serverName(url: string): 'PostgreSQL' | 'MariaDB' {
  return url.startsWith('postgres') ? 'PostgreSQL' : 'MariaDB'
}

export async function newDatabase(serverUrl: string): Promise<{ url: string; drop(): Promise<void> }> {
  const name = `dbix_nosql_${randomBytes(6).toString('hex')}`
  await administer(serverUrl, `create database ${name}`)
  return {
    url: Object.assign(new URL(serverUrl), { pathname: name }).href,
    drop: () => administer(serverUrl, `drop database ${name}`),
  }
}
