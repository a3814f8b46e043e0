import { StoreError } from '../../errors.js'

/** A server's URL, taken apart. Whatever it leaves out is empty. */
export interface ServerUrl {
  /** Without the user, password and query, for messages. */
  readonly address: string
  readonly host: string
  readonly port: string
  readonly user: string
  readonly password: string
  /** Still percent-encoded, as the drivers differ in how they decode it. */
  readonly path: string
  readonly parameters: URLSearchParams
}

const NO_HOST = 'no-host.invalid'

export function parseServerUrl(text: string): ServerUrl {
  // A socket's URL has a user and no host, which the URL standard does not allow.
  const withHost = text.replace(/^([^/]*\/\/[^/?#]*@)(?=(:\d+)?([/?]|$))/, `$1${NO_HOST}`)
  const url = URL.canParse(withHost) ? new URL(withHost) : undefined
  // An unescaped character in a password moves the rest of it to where messages would show it.
  const isMisread = url && `${url.pathname || url.search}${url.hash}`.includes('@')
  if (!url || isMisread || !isDecodable(url.username + url.password + url.hostname + url.pathname)) {
    throw new StoreError(
      'INVALID_ARGUMENT',
      'The URL is malformed. Write scheme://user:password@host:port/database, with the password percent-encoded.',
    )
  }
  return {
    address: `${url.protocol}//${url.host.replace(NO_HOST, '')}${url.pathname}`,
    host: decodeURIComponent(url.hostname.replace(NO_HOST, '').replace(/^\[(.*)\]$/, '$1')),
    port: url.port,
    user: decodeURIComponent(url.username),
    password: decodeURIComponent(url.password),
    path: url.pathname.slice(1),
    parameters: url.searchParams,
  }
}

/** Leaves out what is absent or empty, so that it overrides nothing. */
export function given<T extends object>(options: T): Partial<T> {
  return Object.fromEntries(
    Object.entries(options).filter(([, value]) => value !== undefined && value !== null && value !== ''),
  ) as Partial<T>
}

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text)
    return true
  } catch {
    return false
  }
}
