import { readFileSync } from 'node:fs'
import type { ConnectionOptions, SecureVersion } from 'node:tls'
import { messageOf, quote, StoreError } from '../../errors.js'
import type { PlainObject } from '../../values/objects.js'
import { given } from './server-url.js'

/** From the weakest up. `required` leaves the checks to the engine's custom, and `on` checks all unless `unchecked` is asked. */
const LEVELS = ['off', 'preferred', 'required', 'on', 'unchecked', 'authority', 'identity'] as const

export type TlsLevel = (typeof LEVELS)[number]

/** What a URL asks of TLS, in whichever tool's spelling. */
export interface TlsRequest {
  readonly level: TlsLevel | undefined
  readonly options: ConnectionOptions
  /** The parameters that have nothing to do with it. */
  readonly others: [name: string, value: string][]
}

const MODES: Record<string, TlsLevel> = {
  disable: 'off',
  disabled: 'off',
  allow: 'preferred',
  prefer: 'preferred',
  preferred: 'preferred',
  require: 'required',
  required: 'required',
  noverify: 'unchecked',
  skipverify: 'unchecked',
  trust: 'unchecked',
  verifyca: 'authority',
  verifyfull: 'identity',
  verifyidentity: 'identity',
}

type Levels = Record<string, TlsLevel | undefined>

const flag = (on: TlsLevel, off?: TlsLevel): Levels => ({ true: on, 1: on, false: off, 0: off })

/** By each parameter's name and value, in lower case and without `-` or `_`. */
const LEVEL_PARAMETERS: Record<string, Levels> = {
  sslmode: MODES,
  ssl: { ...MODES, ...flag('on', 'off'), '': 'on' },
  tls: { ...MODES, ...flag('on', 'off'), '': 'on' },
  sslaccept: { strict: 'identity', acceptinvalidcerts: 'unchecked' },
  usessl: flag('required', 'off'),
  requiressl: flag('required'),
  verifyservercertificate: flag('authority'),
  sslverifycert: flag('authority'),
  sslverifyidentity: flag('identity'),
  sslverifyservercert: flag('identity'),
}

const FILE_PARAMETERS: Record<string, 'ca' | 'cert' | 'key' | 'crl'> = {
  sslrootcert: 'ca',
  sslca: 'ca',
  sslcert: 'cert',
  sslkey: 'key',
  sslcrl: 'crl',
}

const ABOUT_SECURITY = /ssl|tls|cert|encrypt|gssenc|channelbinding|requireauth|requirepeer|^secure/
const ASKS_FOR_NOTHING = /^(|0|false|no|off|disabled?|prefer|allow)$/
/** These say how to use TLS, and so nothing where it is off. */
const ONLY_QUALIFIES = /^(trustservercertificate|enabled(tls|ssl)|tlsversion|sslcipher)/

const plain = (text: string): string => text.toLowerCase().replace(/[-_]/g, '')

/** A parameter that asks for security and is not understood is refused, as to ignore it would be unsafe. */
export function readTlsRequest(parameters: Iterable<[string, string]>): TlsRequest {
  const levels: TlsLevel[] = []
  const options: ConnectionOptions = {}
  const others: [string, string][] = []
  const qualifiers: string[] = []
  for (const [written, text] of parameters) {
    const [name, value] = [plain(written), plain(text)]
    const known = Object.hasOwn(LEVEL_PARAMETERS, name) ? LEVEL_PARAMETERS[name] : undefined
    const file = Object.hasOwn(FILE_PARAMETERS, name) ? FILE_PARAMETERS[name] : undefined
    if (known && Object.hasOwn(known, value)) levels.push(...[known[value] ?? []].flat())
    else if (file === 'ca' && text === 'system') levels.push('identity')
    else if (file && text !== '') options[file] = readPem(written, text)
    else if (name === 'sslpassword') options.passphrase = text
    else if (name === 'sslminprotocolversion' && /^TLSv1(\.[123])?$/.test(text))
      options.minVersion = text as SecureVersion
    else if (!ABOUT_SECURITY.test(name)) others.push([written, text])
    else if (ONLY_QUALIFIES.test(name) && !ASKS_FOR_NOTHING.test(value)) qualifiers.push(written)
    // Node always names the server in the handshake.
    else if (!ASKS_FOR_NOTHING.test(value) && name !== 'sslsni') throw notUnderstood(written, known && text)
  }
  if (options.ca || options.cert || options.key || options.crl)
    levels.push(...(levels.length > 0 ? [] : (['required'] as const)))
  const level = LEVELS.findLast((one) => levels.includes(one))
  if (qualifiers[0] !== undefined && level !== 'off') throw notUnderstood(qualifiers[0])
  return { level, options, others }
}

/**
 * The options of the URL, under those of `driver.ssl`, and how much to check. An authority that is
 * named is always checked, unless `driver.ssl` itself says not to.
 */
export function tlsSettings(
  { level, options }: TlsRequest,
  fromDriver: unknown,
  /** What `required` checks on this engine. */
  custom: 'unchecked' | 'identity',
): { options: ConnectionOptions & PlainObject; checks: 'unchecked' | 'authority' | 'identity' } | undefined {
  if (level === undefined || level === 'off') return undefined
  // pg hides a key from enumeration.
  const own = typeof fromDriver === 'object' && fromDriver ? (fromDriver as ConnectionOptions) : {}
  const merged = { ...options, ...given(own), ...(own.key && { key: own.key }) }
  // Prisma's sslcert is the server's certificate.
  if (options.cert && !merged.key) Object.assign(merged, { ca: merged.ca ?? options.cert, cert: own.cert })
  const asked = level === 'preferred' || level === 'required' ? custom : level === 'on' ? 'identity' : level
  const isTrusted = level === 'unchecked' ? own.ca : merged.ca || fromDriver
  const checks = asked === 'unchecked' && isTrusted ? 'authority' : asked
  return { options: { rejectUnauthorized: checks !== 'unchecked', ...merged }, checks }
}

function notUnderstood(name: string, value?: string): StoreError {
  const parameter = quote(value === undefined ? name : `${name}=${value}`)
  return new StoreError(
    'INVALID_ARGUMENT',
    `The URL's parameter ${parameter} asks for security in a way that the store does not understand. ` +
      'Use sslmode=require, verify-ca or verify-full, or the option driver.ssl.',
  )
}

function readPem(parameter: string, path: string): string {
  try {
    return readFileSync(path, 'utf8')
  } catch (cause) {
    const message = `Cannot read the file of the URL's ${parameter}: ${messageOf(cause)}. Check the path.`
    throw new StoreError('INVALID_ARGUMENT', message, { cause })
  }
}
