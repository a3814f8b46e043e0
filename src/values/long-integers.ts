import { type Stored, TAG } from './stored.js'

// Other programs write 64-bit integers unquoted in JSON, and `JSON.parse` would round them.

/** Rewrites each integer that `JSON.parse` would round as a `bigint` tag. */
export function tagLongIntegers(json: string): string {
  return replaceLongIntegers(json, (digits) => `{"${TAG}":"BigInt","value":"${digits}"}`)
}

/** JSON in which no double looks like a long integer, so that it survives `tagLongIntegers`. */
export function toExactJson(stored: Stored): string {
  return replaceLongIntegers(JSON.stringify(stored), (digits) => Number(digits).toExponential())
}

function replaceLongIntegers(json: string, replace: (digits: string) => string): string {
  if (!/\d{16}/.test(json)) return json
  let inString = false
  return json.replace(/\\.|"|-?\d[\d.eE+-]*/g, (token) => {
    if (token === '"') inString = !inString
    return inString || !/^-?[1-9]\d{15,}$/.test(token) || Number.isSafeInteger(Number(token))
      ? token
      : replace(token)
  })
}
