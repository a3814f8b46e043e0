// Servers that a test starts for itself, on loopback, so that it may configure, stop and kill them.
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { administer, withParts } from './servers.js'

const run = promisify(execFile)
const PASSWORD = 'correct-horse'
const DEBIAN_POSTGRES = '/usr/lib/postgresql'
const folders = existsSync(DEBIAN_POSTGRES)
  ? readdirSync(DEBIAN_POSTGRES).map((version) => join(DEBIAN_POSTGRES, version, 'bin'))
  : []
const env = { ...process.env, PATH: [process.env.PATH, ...folders, '/usr/sbin'].join(':') }

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** PostgreSQL refuses to run as root. */
async function newHome() {
  const folder = mkdtempSync(join(tmpdir(), 'dbix-nosql-server-'))
  if (userInfo().uid !== 0) return { folder, options: { env, cwd: folder } }
  const [uid, gid] = await Promise.all(
    ['-u', '-g'].map(async (flag) => Number((await run('id', [flag, 'nobody'])).stdout)),
  )
  chownSync(folder, uid, gid)
  return { folder, options: { env, cwd: folder, uid, gid } }
}

export async function certificate({ folder, options }, names = 'IP:127.0.0.1,DNS:localhost') {
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')]
  const subject = ['-subj', '/CN=test', '-addext', `subjectAltName=${names}`]
  await run(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject],
    options,
  )
  return { key, cert }
}

function controls({ folder, options }, url, cert, command, flags, abrupt) {
  let child
  const stop = async (signal = abrupt) => {
    if (child?.exitCode !== null || child.signalCode) return
    child.kill(signal)
    await once(child, 'exit')
  }
  // Also after an uncaught error, when nothing can be awaited.
  process.once('exit', () => {
    child?.kill(abrupt)
    rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
  })
  return {
    url,
    ca: cert && readFileSync(cert, 'utf8'),
    folder,
    stop,
    async start(more = []) {
      child = spawn(command, [...flags, ...more], { ...options, stdio: ['ignore', 'ignore', 'pipe'] })
      let log = ''
      child.stderr.on('data', (data) => {
        log = (log + data).slice(-5000)
      })
      for (let tries = 0; tries < 900 && child.exitCode === null; tries++, await sleep(100)) {
        if (await administer(url, 'select count(*) from information_schema.schemata').catch(() => {})) return
      }
      throw new Error(`${command} did not start:\n${log}`)
    },
    async remove() {
      await stop()
      rmSync(folder, { recursive: true, force: true })
    },
  }
}

async function newPostgres(names) {
  const home = await newHome()
  const [data, port, { key, cert }] = [
    join(home.folder, 'data'),
    await freePort(),
    await certificate(home, names),
  ]
  writeFileSync(join(home.folder, 'password'), PASSWORD)
  const flags = [
    '-D',
    data,
    '-U',
    'owner',
    '-A',
    'scram-sha-256',
    '--pwfile=password',
    '-E',
    'UTF8',
    '--no-locale',
    '-N',
  ]
  await run('initdb', flags, home.options)
  const settings = [
    'listen_addresses=127.0.0.1',
    `unix_socket_directories=${home.folder}`,
    'ssl=on',
    `ssl_key_file=${key}`,
    `ssl_cert_file=${cert}`,
  ]
  const url = `postgres://owner:${PASSWORD}@127.0.0.1:${port}/postgres`
  // SIGQUIT ends every backend at once and without a checkpoint, as a crash would.
  return controls(
    home,
    url,
    cert,
    'postgres',
    ['-D', data, '-p', port, ...settings.flatMap((one) => ['-c', one])],
    'SIGQUIT',
  )
}

async function newMariadb(names) {
  const home = await newHome()
  const [port, { key, cert }] = [await freePort(), await certificate(home, names)]
  const files = ['--no-defaults', `--datadir=${join(home.folder, 'data')}`, '--innodb-log-file-size=16M']
  writeFileSync(
    join(home.folder, 'setup.sql'),
    [
      'flush privileges',
      'create database store',
      `create user owner@'127.0.0.1' identified by '${PASSWORD}'`,
      "grant all on *.* to owner@'127.0.0.1' with grant option;\n",
    ].join(';\n'),
  )
  await run(
    'mariadb-install-db',
    [...files, '--skip-test-db', `--extra-file=${join(home.folder, 'setup.sql')}`],
    home.options,
  )
  const flags = [
    ...files,
    `--port=${port}`,
    '--bind-address=127.0.0.1',
    '--skip-name-resolve',
    `--socket=${join(home.folder, 'socket')}`,
    `--ssl-key=${key}`,
    `--ssl-cert=${cert}`,
  ]
  return controls(
    home,
    `mariadb://owner:${PASSWORD}@127.0.0.1:${port}/store`,
    cert,
    'mariadbd',
    flags,
    'SIGKILL',
  )
}

/** A server with a password and a certificate for `names`, not started yet. */
export const newServer = (engine, names?) => (engine === 'postgres' ? newPostgres(names) : newMariadb(names))

/** PgBouncer in transaction mode, in front of every database of a server. It is not started yet. */
export async function newPooler(serverUrl, { port = 0, size = 20 } = {}) {
  const [home, server] = [await newHome(), new URL(serverUrl)]
  const url = withParts(serverUrl, { hostname: '127.0.0.1', port: port || (await freePort()) })
  const user = [server.username, server.password].map((part) => `"${decodeURIComponent(part)}"`)
  writeFileSync(join(home.folder, 'users'), user.join(' '))
  writeFileSync(
    join(home.folder, 'pooler.ini'),
    `[databases]
* = host=${server.hostname} port=${server.port || 5432}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${new URL(url).port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = transaction
default_pool_size = ${size}
max_client_conn = 500
log_connections = 0
log_disconnections = 0
`,
  )
  return controls(home, url, undefined, 'pgbouncer', ['pooler.ini'], 'SIGKILL')
}
