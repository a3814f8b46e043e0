import type { EngineOptions } from '../engine.js'

/**
 * A list of calls that gives a session, or with `isLocal` only its transaction, the settings that the
 * store's results depend on. It has no parameters, so that it can share a message with other statements.
 */
export function settingsSql(
  { timeout, durability, readonly }: EngineOptions,
  schema: string | undefined,
  isLocal: boolean,
): string {
  const settings = {
    timezone: "'UTC'",
    datestyle: "'ISO'",
    bytea_output: "'hex'",
    extra_float_digits: "'3'",
    standard_conforming_strings: "'on'",
    // Compiling a search of many tests takes far longer than running it.
    jit: "'off'",
    // Zero would mean no limit.
    lock_timeout: `'${Math.max(timeout, 1)}'`,
    // Any setting but "off" is durable, and a stricter one is the administrator's choice.
    synchronous_commit:
      durability === 'full' ? "replace(current_setting('synchronous_commit'), 'off', 'on')" : "'off'",
    ...(schema !== undefined && { search_path: `quote_ident(${textSql(schema)})` }),
    // A transaction's own "begin" says these.
    ...(!isLocal && {
      client_encoding: "'UTF8'",
      default_transaction_isolation: "'read committed'",
      ...(readonly && { default_transaction_read_only: "'on'" }),
    }),
  }
  return Object.entries(settings)
    .map(([name, value]) => `set_config('${name}', ${value}, ${isLocal})`)
    .join(', ')
}

/** In hex, as how a quoted text is read depends on one of these very settings. */
function textSql(text: string): string {
  return `convert_from(decode('${Buffer.from(text).toString('hex')}', 'hex'), 'UTF8')`
}
